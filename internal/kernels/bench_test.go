package kernels

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func benchmarkGemm[T Float](b *testing.B, m, n, k int, transposed bool) {
	rng := rand.New(rand.NewPCG(1, 2))
	x, y, z := RowMajor(random[T](rng, m*k+15)[15:], m, k), RowMajor(random[T](rng, k*n+15)[15:], k, n), RowMajor(make([]T, m*n), m, n)
	if transposed {
		y = RowMajor(y.Data, n, k).T()
	}
	for b.Loop() {
		Gemm(Set, z, x, y)
	}
	b.ReportMetric(2e-9*float64(m*n*k)*float64(b.N)/b.Elapsed().Seconds(), "GFLOP/s")
}

// The first shape stays in the first-level cache, so it shows the core's peak.
func BenchmarkGemm(b *testing.B) {
	for _, s := range [][3]int{{24, 48, 96}, {1000, 1000, 1000}, {160, 1200, 16000}} {
		name := fmt.Sprintf("%dx%dx%d", s[0], s[1], s[2])
		b.Run("float32/"+name, func(b *testing.B) { benchmarkGemm[float32](b, s[0], s[1], s[2], false) })
		b.Run("float32/transposed/"+name, func(b *testing.B) { benchmarkGemm[float32](b, s[0], s[1], s[2], true) })
		b.Run("float64/"+name, func(b *testing.B) { benchmarkGemm[float64](b, s[0], s[1], s[2], false) })
	}
}

// The rate counts the operations of a direct convolution, forward and backward.
func BenchmarkConv(b *testing.B) {
	for _, s := range [][2]int{{16, 152}, {32, 64}, {64, 64}, {96, 16}} {
		channels, shape := s[0], Images{1, s[1], s[1]}
		b.Run(fmt.Sprintf("channels=%d/side=%d", channels, s[1]), func(b *testing.B) {
			rng, n := rand.New(rand.NewPCG(1, 2)), shape.Pixels()*channels
			filter, weights := NewFilter(channels, channels), random[float32](rng, 9*channels*channels+15)[15:]
			filter.Load(weights, true)
			conv := NewConv(filter, shape, []int{channels}, new(Workspace))
			x, dx, y := [][]float32{random[float32](rng, n+15)[15:]}, [][]float32{make([]float32, n)}, make([]float32, n)
			gradient := make([]float32, len(weights))
			for b.Loop() {
				conv.Forward(y, x, weights[:channels], 0.2)
				conv.Backward(dx, gradient, y, x)
			}
			b.ReportMetric(3*18e-9*float64(n*channels)*float64(b.N)/b.Elapsed().Seconds(), "GFLOP/s")
		})
	}
}
