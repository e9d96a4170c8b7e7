package nn

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/vinet-project/vinet/internal/kernels"
)

func fill(rng *rand.Rand, x []float32, scale float64) {
	for i := range x {
		x[i] = float32(scale * rng.NormFloat64())
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// squaredError is half the squared distance from a fixed, irregular target.
func squaredError(total *float64) func(gradient, values []float32) float64 {
	return func(gradient, values []float32) float64 {
		*total = 0
		for i, v := range values {
			gradient[i] = v - float32(i%7)/7
			*total += float64(gradient[i]) * float64(gradient[i]) / 2
		}
		return *total
	}
}

func TestGradientsByFiniteDifferences(t *testing.T) {
	var points *Points
	networks := map[string]func(g *Graph, x *Node) *Node{
		"conv":       func(g *Graph, x *Node) *Node { return g.Conv("a", 32, x) },
		"dense gelu": func(g *Graph, x *Node) *Node { return g.Dense("a", 32, GELU, x) },
		"dense leaky": func(g *Graph, x *Node) *Node {
			return g.Dense("a", 48, Leaky, x, g.Dense("b", 32, Linear, x))
		},
		"pool and grow": func(g *Graph, x *Node) *Node { return g.Grow("a", g.Pool(x), x) },
		"context":       func(g *Graph, x *Node) *Node { return g.Context("a", x) },
		"rings":         func(g *Graph, x *Node) *Node { return g.Rings(x) },
		"fourier":       func(g *Graph, x *Node) *Node { return g.Fourier("a", 3, x) },
		"interpolate": func(g *Graph, x *Node) *Node {
			x, points = g.Interpolate(x, 9)
			return x
		},
		"one node feeds three": func(g *Graph, x *Node) *Node {
			return g.Dense("c", 16, GELU, g.Dense("a", 16, GELU, x), g.Dense("b", 16, GELU, x), x)
		},
		"unet":     func(g *Graph, x *Node) *Node { return g.UNet(x, []int{16, 32}, Extras{Context: true}) },
		"position": func(g *Graph, x *Node) *Node { return g.FNO(x, 16, 2, 1, Extras{Position: true}) },
	}
	for _, path := range kernels.Paths() {
		for name, build := range networks {
			t.Run(path+"/"+name, func(t *testing.T) {
				kernels.WithPath(path, func() {
					rng, weights, total := rand.New(rand.NewPCG(3, 4)), new(Weights), 0.0
					g := NewGraph(weights)
					input := g.Input(kernels.Images{Count: 2, Rows: 5, Cols: 7}, 16)
					points = nil
					// The first layer's gradient passes through the input gradient of the layer under test.
					loss := g.Loss(build(g, g.Dense("first", 16, Linear, input)), squaredError(&total))
					weights.Initialise("test")
					for _, p := range weights.Params {
						fill(rng, p.bias(p.Values), 0.3)
					}
					must(t, g.Compile(loss))
					fill(rng, input.Values, 1)
					for i := 0; points != nil && i < 18; i++ {
						points.Set(i/9, i%9, min(1, 1.2*rng.Float32()), min(1, 1.2*rng.Float32()))
					}
					checkGradient(t, rng, g, &total)
				})
			})
		}
	}
}

// checkGradient compares slopes along a direction in each matrix and each bias.
// The direction is random, plus the gradient's signs so that the slope is large.
func checkGradient(t *testing.T, rng *rand.Rand, g *Graph, total *float64) {
	evaluate := func() (float64, []float32) {
		gradient := make([]float32, g.weights.Len())
		g.weights.Refresh(true)
		g.Run(gradient)
		return *total, gradient
	}
	_, gradient := evaluate()
	g.gradient = make([]float32, len(gradient))
	must(t, gorgonia.NewTapeMachine(g.symbolic).RunAll())
	if !slices.Equal(gradient, g.gradient) {
		t.Fatal("gorgonia's tape machine gives another gradient")
	}
	for _, p := range g.weights.Params {
		for _, part := range [][2]int{{0, p.Rows * p.Cols}, {p.Rows * p.Cols, p.size}} {
			if part[0] == part[1] {
				continue // a position has no matrix
			}
			values, own := p.Values[part[0]:part[1]], gradient[p.offset+part[0]:p.offset+part[1]]
			saved, direction := slices.Clone(values), make([]float32, len(values))
			for i := range direction {
				direction[i] = float32(rng.NormFloat64() + math.Copysign(1, float64(own[i])))
			}
			h := float32(5e-3 / math.Sqrt(float64(len(values))))
			kernels.Combine(values, 1, saved, h, direction)
			above, _ := evaluate()
			kernels.Combine(values, 1, saved, -h, direction)
			below, _ := evaluate()
			copy(values, saved)
			got, want := kernels.Dot(own, direction), (above-below)/float64(2*h)
			if !(math.Abs(got-want) < 0.01*math.Abs(want)) {
				t.Errorf("%s %v: slope %g, finite differences give %g", p.Name, part, got, want)
			}
		}
	}
}

func TestFourierLayerAgainstItsDefinition(t *testing.T) {
	const rows, cols, c, modes = 6, 9, 16, 2
	rng, weights := rand.New(rand.NewPCG(5, 6)), new(Weights)
	g := NewGraph(weights)
	x := g.Input(kernels.Images{Count: 1, Rows: rows, Cols: cols}, c)
	y := g.Fourier("f", modes, x)
	weights.Initialise("test")
	must(t, g.Compile(nil))
	fill(rng, x.Values, 1)
	g.Run(nil)
	w := func(matrix, in, out int) float64 { return float64(weights.Params[0].Values[(matrix*c+in)*c+out]) }
	for p := range rows * cols {
		const out = 3
		z := 0.0
		for in := range c {
			z += float64(x.Values[p*c+in]) * w(0, in, out)
			for q := range rows * cols {
				for m := range 2 * modes * modes {
					dx, dy := float64(p%cols-q%cols)/(cols-1), float64(p/cols-q/cols)/(rows-1)
					wave := cmplx.Rect(1, 2*math.Pi*(float64(m%modes)*dx+float64(m/modes-modes)*dy)/fourierPeriod)
					z += real(wave*complex(w(1+2*m, in, out), w(2+2*m, in, out))) * float64(x.Values[q*c+in]) /
						((rows - 1) * (cols - 1) * fourierPeriod * fourierPeriod)
				}
			}
		}
		if got, want := float64(y.Values[p*c+out]), z*math.Erfc(-z/math.Sqrt2)/2; math.Abs(got-want) > 1e-5 {
			t.Fatalf("pixel %d is %g, want %g", p, got, want)
		}
	}
}

// The mean of a + x + x² + y² over a circle of radius r about the origin is a + r².
func TestRingsAgainstAClosedForm(t *testing.T) {
	const rows, cols, c = 81, 61, 16
	g := NewGraph(new(Weights))
	x := g.Input(kernels.Images{Count: 2, Rows: rows, Cols: cols}, c)
	y := g.Rings(x)
	must(t, g.Compile(nil))
	for pixel := range x.Pixels() {
		across, down := float32(pixel%cols)/(cols-1)-0.5, float32(pixel/cols%rows)/(rows-1)-0.5
		x.Values[pixel*c+5] = float32(pixel/(rows*cols)) + across + across*across + down*down
	}
	g.Run(nil)
	for i := range y.Pixels() {
		spacing := 1 / float64(y.Cols-1) / math.Sqrt2
		r := float64(i%y.Cols) * spacing
		// The pixels near a circle lie, on average, within a quarter of the spacing from it.
		if got, want := float64(y.Values[i*c+5]), float64(i/y.Cols)+r*r; r < 0.5 && math.Abs(got-want) > r*spacing/2+spacing*spacing {
			t.Errorf("circle %d, of radius %.3f: the mean is %g, want %g", i, r, got, want)
		}
	}
}

func TestMuonStepIsNearlyOrthogonal(t *testing.T) {
	for _, shape := range [][2]int{{144, 32}, {16, 64}} {
		n := shape[0] * shape[1]
		p, gradient := &Param{Rows: shape[0], Cols: shape[1], Values: make([]float32, n)}, make([]float32, n)
		fill(rand.New(rand.NewPCG(7, 8)), gradient, 1e-3)
		for i := range shape[1] {
			gradient[i] *= 30 // one large singular value
		}
		before := slices.Clone(gradient)
		new(orthogonaliser).step(p, make([]float32, n), gradient, 1, 1/(0.2*math.Sqrt(float64(max(shape[0], shape[1])))))
		wide := make([]float64, n)
		for i, v := range p.Values {
			wide[i] = float64(v)
		}
		var svd mat.SVD
		svd.Factorize(mat.NewDense(shape[0], shape[1], wide), mat.SVDNone)
		if s := svd.Values(nil); s[0] > 1.25 || s[len(s)-1] < 0.65 || kernels.Dot(before, p.Values) >= 0 {
			t.Errorf("%v: singular values %v, slope %g", shape, s, kernels.Dot(before, p.Values))
		}
	}
}

func TestTrainingDescendsAndIgnoresTheThreadCount(t *testing.T) {
	train := func(threads int, muon bool) (first, last float64, values []float32) {
		weights, totals := new(Weights), make([]float64, 7)
		graphs, inputs := make([]*Graph, threads), make([]*Node, threads)
		for i := range graphs {
			g := NewGraph(weights)
			graphs[i], inputs[i] = g, g.Input(kernels.Images{Count: 1, Rows: 7, Cols: 7}, 16)
			loss := g.Loss(g.Head("head", g.UNet(inputs[i], []int{16, 16}, Extras{Context: true, Position: true})), squaredError(&totals[i]))
			weights.Initialise("test")
			must(t, g.Compile(loss))
		}
		trainer := NewTrainer(weights, Optimiser{Muon: muon, Decay2: 0.99, Clip: 1}, 11)
		for step := range 12 {
			must(t, trainer.Step(threads, 5e-3, func(worker, shard int, gradient []float32) error {
				fill(rand.New(rand.NewPCG(uint64(step), uint64(shard))), inputs[worker].Values, 1)
				graphs[worker].Run(gradient)
				return nil
			}))
			if last = totals[0]; step == 0 {
				first = last
			}
		}
		return first, last, weights.Params[1].Values
	}
	for _, muon := range []bool{false, true} {
		first, last, want := train(1, muon)
		if last > 0.7*first {
			t.Errorf("muon %v: the loss went from %g to %g", muon, first, last)
		}
		for _, threads := range []int{2, 7} {
			if _, _, got := train(threads, muon); !slices.Equal(got, want) {
				t.Errorf("muon %v: %d threads give other weights than one", muon, threads)
			}
		}
	}
}
