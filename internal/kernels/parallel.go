package kernels

import (
	"sync"
	"sync/atomic"
)

// Parallel calls do once for each shard in [0, shards), on at most threads
// goroutines, and returns when all have finished. worker is below
// max(threads, 1) and is never shared by two calls at once, so it can index
// scratch space; a result must not depend on it.
func Parallel(threads, shards int, do func(worker, shard int)) {
	threads = min(threads, shards)
	if threads <= 1 {
		for shard := range shards {
			do(0, shard)
		}
		return
	}
	var next atomic.Int64
	work := func(worker int) {
		for shard := int(next.Add(1)) - 1; shard < shards; shard = int(next.Add(1)) - 1 {
			do(worker, shard)
		}
	}
	var group sync.WaitGroup
	for worker := 1; worker < threads; worker++ {
		group.Go(func() { work(worker) })
	}
	work(0)
	group.Wait()
}
