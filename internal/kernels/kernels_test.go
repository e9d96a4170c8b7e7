package kernels

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func onEachPath(t *testing.T, test func(t *testing.T, rng *rand.Rand)) {
	for _, name := range Paths() {
		t.Run(name, func(t *testing.T) {
			WithPath(name, func() { test(t, rand.New(rand.NewPCG(1, 2))) })
		})
	}
}

// random returns values that start off any vector boundary.
func random[T Float](rng *rand.Rand, n int) []T {
	x := make([]T, n+1)[1:]
	for i := range x {
		x[i] = T(rng.NormFloat64())
	}
	return x
}

func near[T Float](t *testing.T, what string, got []T, want []float64, tolerance float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(float64(got[i])-want[i]) <= tolerance) {
			t.Fatalf("%s: element %d is %g, want %g", what, i, got[i], want[i])
		}
	}
}

func widen[T Float](x []T) []float64 {
	wide := make([]float64, len(x))
	for i, v := range x {
		wide[i] = float64(v)
	}
	return wide
}

func randomMat[T Float](rng *rand.Rand, rows, cols int, transposed bool) Mat[T] {
	if transposed {
		return randomMat[T](rng, cols, rows, false).T()
	}
	stride := cols + []int{0, 3, 300}[rng.IntN(3)]
	return Strided(random[T](rng, rows*stride), rows, cols, stride)
}

func testGemm[T Float](t *testing.T, rng *rand.Rand, tolerance float64) {
	sizes := []int{0, 1, 2, 3, 5, 7, 8, 9, 15, 16, 17, 23, 31, 33, 48, 49, 64, 65}
	shapes := [][3]int{{203, 211, 270}, {500, 20, 3}, {3, 700, 513}}
	for range 200 {
		shapes = append(shapes, [3]int{sizes[rng.IntN(len(sizes))], sizes[rng.IntN(len(sizes))], sizes[rng.IntN(len(sizes))]})
	}
	for _, shape := range shapes {
		m, n, k := shape[0], shape[1], shape[2]
		mode := Mode(rng.IntN(3))
		a, b, c := randomMat[T](rng, m, k, rng.IntN(2) == 0), randomMat[T](rng, k, n, rng.IntN(2) == 0), randomMat[T](rng, m, n, false)
		want := widen(c.Data) // the padding between rows must stay as it is
		for i := range m {
			for j := range n {
				sum := 0.0
				for l := range k {
					sum += float64(a.Data[i*a.RowStride+l*a.ColStride]) * float64(b.Data[l*b.RowStride+j*b.ColStride])
				}
				at := &want[i*c.RowStride+j]
				*at = []float64{sum, *at + sum, *at - sum}[mode]
			}
		}
		split := Strided(slices.Clone(c.Data), m, n, c.RowStride)
		Gemm(mode, c, a, b)
		near(t, fmt.Sprint(shape, " mode ", mode), c.Data, want, tolerance)

		i, j := m/3, n/3
		for _, part := range [][4]int{{0, 0, i, n}, {i, 0, m - i, j}, {i, j, m - i, n - j}} {
			Gemm(mode, split.Block(part[0], part[1], part[2], part[3]), a.Block(part[0], 0, part[2], k), b.Block(0, part[1], k, part[3]))
		}
		if !slices.Equal(split.Data, c.Data) {
			t.Fatalf("%v: the result depends on how the product is split", shape)
		}
	}
}

func TestGemm(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		testGemm[float32](t, rng, 2e-4)
		testGemm[float64](t, rng, 1e-12)
	})
}

func TestConvAgainstPlainLoops(t *testing.T) {
	const slope, tolerance = 0.2, 5e-3 // the sums are of order 30
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, c := range []struct {
			shape  Images
			inputs []int
			out    int
		}{
			{Images{1, 1, 1}, []int{16}, 16},
			{Images{2, 5, 7}, []int{32, 16}, 48},
			{Images{3, 13, 18}, []int{16}, 32},
			{Images{1, 4, 9}, []int{64}, 80},
		} {
			in, pixels := 0, c.shape.Pixels()
			var inputs, gradients [][]float32
			var wantGradients [][]float64
			for _, channels := range c.inputs {
				in += channels
				inputs, gradients = append(inputs, random[float32](rng, pixels*channels)), append(gradients, random[float32](rng, pixels*channels))
				wantGradients = append(wantGradients, make([]float64, pixels*channels))
			}
			weights, bias, upstream := random[float32](rng, 9*in*c.out), random[float32](rng, c.out), random[float32](rng, pixels*c.out)
			weightGradient := random[float32](rng, len(weights))
			want, wantWeights := make([]float64, pixels*c.out), widen(weightGradient)
			for p := range pixels {
				for tap := range 9 {
					row, col := p/c.shape.Cols%c.shape.Rows+tap/3-1, p%c.shape.Cols+tap%3-1
					if row < 0 || row >= c.shape.Rows || col < 0 || col >= c.shape.Cols {
						continue
					}
					q, w := p+(tap/3-1)*c.shape.Cols+tap%3-1, tap*in*c.out
					for s, channels := range c.inputs {
						for i := q * channels; i < (q+1)*channels; i++ {
							for o := p * c.out; o < (p+1)*c.out; o, w = o+1, w+1 {
								want[o] += float64(inputs[s][i]) * float64(weights[w])
								wantWeights[w] += float64(inputs[s][i]) * float64(upstream[o])
								wantGradients[s][i] += float64(weights[w]) * float64(upstream[o])
							}
						}
					}
				}
			}
			for i := range want {
				z := want[i] + float64(bias[i%c.out])
				want[i] = max(z, slope*z)
			}
			filter := NewFilter(in, c.out)
			filter.Load(weights, true)
			conv, got := NewConv(filter, c.shape, c.inputs, new(Workspace)), make([]float32, len(want))
			conv.Forward(got, inputs, bias, slope)
			conv.Backward(gradients, weightGradient, upstream, inputs)
			near(t, fmt.Sprint(c, " output"), got, want, tolerance)
			near(t, fmt.Sprint(c, " weight gradient"), weightGradient, wantWeights, tolerance)
			for s := range gradients {
				near(t, fmt.Sprint(c, " input gradient"), gradients[s], wantGradients[s], tolerance)
			}
		}
	})
}

func TestCombineAndDot(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range []int{0, 1, 15, 16, 17, 5003} {
			x, y, got := random[float32](rng, n), random[float32](rng, n), make([]float32, n)
			want, dot := make([]float64, n), 0.0
			for i := range want {
				want[i] = 2*float64(x[i]) - 0.5*float64(y[i])
				dot += float64(x[i]) * float64(y[i])
			}
			Combine(got, 2, x, -0.5, y)
			near(t, "combine", got, want, 1e-6)
			near(t, "dot", []float64{Dot(x, y)}, []float64{dot}, 1e-4)
		}
	})
}

func TestActivations(t *testing.T) {
	const rows, channels = 77, 48
	gelu := func(z float64) float64 { return z * (1 + math.Erf(z/math.Sqrt2)) / 2 }
	leaky := func(z float64) float64 { return max(z, 0.2*z) }
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for i, f := range []func(float64) float64{leaky, gelu} {
			x, bias, upstream := random[float32](rng, rows*channels), random[float32](rng, channels), random[float32](rng, rows*channels)
			x[0], x[1] = 30, -30
			want, wantGradient, wantBias := make([]float64, len(x)), make([]float64, len(x)), make([]float64, channels)
			for j := range x {
				z := float64(x[j] + bias[j%channels])
				want[j], wantGradient[j] = f(z), float64(upstream[j])*(f(z+1e-7)-f(z-1e-7))/2e-7
				wantBias[j%channels] += wantGradient[j]
			}
			saved, biasGradient := make([]float32, len(x)), make([]float32, channels)
			if i == 0 {
				BiasLeaky(x, bias, 0.2)
				ChainLeaky(upstream, upstream, x, biasGradient, 0.2)
			} else {
				BiasGELU(x, saved, bias)
				ChainProduct(upstream, upstream, saved, biasGradient)
			}
			near(t, "value", x, want, 3e-6)
			near(t, "gradient", upstream, wantGradient, 3e-6)
			near(t, "bias gradient", biasGradient, wantBias, 3e-5)
		}
	})
}

func TestAdam(t *testing.T) {
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		const n = 3 * Lanes
		weights, first, second := random[float32](rng, n), make([]float32, n), make([]float32, n)
		want, m, v := widen(weights), make([]float64, n), make([]float64, n)
		for range 3 {
			gradient := random[float32](rng, n)
			AdamStep{Scale: 0.5, Decay1: 0.9, Decay2: 0.99, Rate: 0.1, Epsilon: 1e-3, Keep: 0.98}.Apply(weights, first, second, gradient)
			for i, g := range widen(gradient) {
				m[i], v[i] = 0.9*m[i]+0.1*g/2, 0.99*v[i]+0.01*g*g/4
				want[i] = 0.98*want[i] - 0.1*m[i]/(math.Sqrt(v[i])+1e-3)
			}
		}
		near(t, "weights", weights, want, 1e-5)
	})
}

func TestTaps(t *testing.T) {
	const pixels, points, channels = 7, 11, 48
	onEachPath(t, func(t *testing.T, rng *rand.Rand) {
		for _, perPoint := range []int{1, 4} {
			taps := Taps{PerPoint: perPoint, Weights: random[float32](rng, points*perPoint)}
			image, upstream, got := random[float32](rng, pixels*channels), random[float32](rng, points*channels), random[float32](rng, points*channels)
			want, wantImage := make([]float64, len(got)), widen(image)
			for i, weight := range taps.Weights {
				pixel := rng.IntN(pixels)
				taps.Pixels = append(taps.Pixels, int32(pixel))
				for c := range channels {
					want[i/perPoint*channels+c] += float64(weight * image[pixel*channels+c])
					wantImage[pixel*channels+c] += float64(weight * upstream[i/perPoint*channels+c])
				}
			}
			taps.Gather(got, image, channels)
			taps.Scatter(image, upstream, channels)
			near(t, "gather", got, want, 1e-5)
			near(t, "scatter", image, wantImage, 1e-5)
		}
	})
}

func TestUnknownPathIsReported(t *testing.T) {
	if p, err := choose("sse"); err == nil || p != paths[0] {
		t.Fatalf("choose(sse) = %v, %v; want the fastest path and an error", p.name, err)
	}
}

func TestParallelVisitsEachShardOnce(t *testing.T) {
	for _, threads := range []int{0, 1, 2, 7} {
		visits := make([]int, 23)
		Parallel(threads, len(visits), func(_, shard int) { visits[shard]++ })
		if slices.Min(visits) != 1 || slices.Max(visits) != 1 {
			t.Fatalf("%d threads: visits %v", threads, visits)
		}
	}
}
