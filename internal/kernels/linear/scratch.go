package linear

import "sync"

// scratch is pooled work space, which keeps the maps of this package free of
// allocation in a training loop and safe for concurrent use.
type scratch struct {
	data  []float32
	taken int
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// borrow returns n numbers of arbitrary value.
func borrow(n int) *scratch {
	s := scratchPool.Get().(*scratch)
	if cap(s.data) < n {
		s.data = make([]float32, n)
	}
	s.data, s.taken = s.data[:n], 0
	return s
}

func (s *scratch) release() { scratchPool.Put(s) }

// take hands out the next n of the borrowed numbers.
func (s *scratch) take(n int) []float32 {
	s.taken += n
	return s.data[s.taken-n : s.taken]
}
