package nn

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/vinet-project/vinet/internal/kernels"
)

// These benchmarks do the work of benchmarks/peers/torch_train.py.

// benchmarkSteps times steps over a batch of distinct images, one to a shard.
// Only the first `used` channels of an image are not zero.
func benchmarkSteps(b *testing.B, threads, batch, side, channels, used int, update bool, build func(g *Graph, x *Node) *Node) {
	weights, rng := new(Weights), rand.New(rand.NewPCG(1, 2))
	graphs, inputs := make([]*Graph, threads), make([]*Node, threads)
	for i := range graphs {
		graphs[i] = NewGraph(weights)
		inputs[i] = graphs[i].Input(kernels.Images{Count: 1, Rows: side, Cols: side}, channels)
		loss := build(graphs[i], inputs[i])
		weights.Initialise("benchmark")
		must(b, graphs[i].Compile(loss))
	}
	images := make([]float32, batch*side*side*channels)
	for at := 0; at < len(images); at += channels {
		fill(rng, images[at:at+used], 1)
	}
	trainer := NewTrainer(weights, Optimiser{Decay2: 0.999}, batch)
	rate := 0.0 // the optimiser runs all the same, which the peer's convolution stacks are spared
	if update {
		rate = 1e-3
	}
	run := func(worker, shard int, gradient []float32) error {
		copy(inputs[worker].Values, images[shard*len(inputs[worker].Values):])
		graphs[worker].Run(gradient)
		return nil
	}
	must(b, trainer.Step(threads, rate, run))
	b.ReportAllocs()
	for b.Loop() {
		must(b, trainer.Step(threads, rate, run))
	}
}

func BenchmarkPeer(b *testing.B) {
	for _, threads := range []int{1, 2} {
		b.Run(fmt.Sprint("threads=", threads), func(b *testing.B) { benchmarkPeer(b, threads) })
	}
}

func benchmarkPeer(b *testing.B, threads int) {
	for _, s := range [][3]int{{2, 32, 64}, {8, 16, 152}, {8, 32, 128}, {8, 64, 64}, {4, 64, 152}} {
		batch, channels, side := s[0], s[1], s[2]
		b.Run(fmt.Sprintf("conv_b%d_c%d_%d", batch, channels, side), func(b *testing.B) {
			upstream := make([]float32, side*side*channels)
			fill(rand.New(rand.NewPCG(3, 4)), upstream, 1)
			benchmarkSteps(b, threads, batch, side, channels, channels, false, func(g *Graph, x *Node) *Node {
				x.learned = true // the peer asks for the input's gradient too
				for i := range 3 {
					x = g.Conv(fmt.Sprint(i), channels, x)
				}
				return g.Loss(x, func(gradient, _ []float32) float64 { return float64(copy(gradient, upstream)) })
			})
		})
	}
	truth := make([]float32, 152*152)
	fill(rand.New(rand.NewPCG(5, 6)), truth, 1)
	likelihood := func(gradient, values []float32) float64 {
		total, share := 0.0, 1/float32(8*len(truth))
		for i, u := range truth {
			miss, logVariance := values[i*kernels.Lanes]-u, values[i*kernels.Lanes+1]
			precision := float32(math.Exp(float64(-logVariance)))
			total += float64(miss*miss*precision + logVariance)
			gradient[i*kernels.Lanes], gradient[i*kernels.Lanes+1] = share*2*miss*precision, share*(1-miss*miss*precision)
		}
		return total
	}
	b.Run("step_unet", func(b *testing.B) {
		benchmarkSteps(b, threads, 8, 152, kernels.Lanes, 4, true, func(g *Graph, x *Node) *Node {
			return g.Loss(g.Head("head", g.UNet(x, []int{16, 32, 64, 128}, Extras{})), likelihood)
		})
	})
	b.Run("step_fno", func(b *testing.B) {
		benchmarkSteps(b, threads, 8, 152, kernels.Lanes, 4, true, func(g *Graph, x *Node) *Node {
			return g.Loss(g.Head("head", g.FNO(x, 32, 12, 4, Extras{})), likelihood)
		})
	})
}
