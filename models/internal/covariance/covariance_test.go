package covariance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
)

type setting struct {
	rows, cols int
	delta      float64
}

var settings = []setting{{1, 1, 0.1}, {1, 40, 0.01}, {37, 1, 0.01}, {2, 19, 1}, {4, 4, 0}, {13, 18, 0.02}, {17, 17, 30}}

func (s setting) family() *Family { return New(s.rows, s.cols, s.delta) }

func (s setting) random(seed uint64, mean, spread float64) []float32 {
	rng, field := rand.New(rand.NewPCG(seed, 0)), make([]float32, s.rows*s.cols)
	for i := range field {
		field[i] = float32(mean + spread*rng.NormFloat64())
	}
	return field
}

func (s setting) constant(v float64) []float32 { return s.random(0, v, 0) }

// root returns A⁻¹/√area, by dense algebra.
func (s setting) root(t *testing.T, logA []float32) *mat.Dense {
	n := len(logA)
	a := mat.NewDense(n, n, nil)
	for i := range n {
		diagonal := math.Exp(float64(logA[i]))
		for j := range n {
			if dx, dy := i%s.cols-j%s.cols, i/s.cols-j/s.cols; dx*dx+dy*dy == 1 {
				weight := s.delta * math.Pow(float64(dx*s.cols+dy*s.rows), 2)
				a.Set(i, j, -weight)
				diagonal += weight
			}
		}
		a.Set(i, i, diagonal)
	}
	var root mat.Dense
	if err := root.Inverse(a); err != nil {
		t.Fatal(err)
	}
	root.Scale(math.Sqrt(float64(n)), &root)
	return &root
}

func (s setting) normal(t *testing.T, mean, logA []float32) *distmv.Normal {
	var c mat.SymDense
	c.SymOuterK(1, s.root(t, logA))
	normal, ok := distmv.NewNormal(widen(mean), &c, nil)
	if !ok {
		t.Fatal("the covariance is not positive definite")
	}
	return normal
}

func widen(field []float32) []float64 {
	wide := make([]float64, len(field))
	for i, v := range field {
		wide[i] = float64(v)
	}
	return wide
}

func near(got, want, tolerance float64) bool {
	return math.Abs(got-want) <= tolerance*max(1, math.Abs(want))
}

func TestVariancesAndSamplesAgainstDenseAlgebra(t *testing.T) {
	for _, s := range settings {
		logA := s.random(1, 1, 1.5)
		factor, root := s.family().Factor(logA), s.root(t, logA)
		variances, sample := s.constant(0), s.constant(0)
		factor.Variances(variances)
		factor.Sample(sample, rand.New(rand.NewPCG(7, 0)))
		white := mat.NewVecDense(len(logA), widen(s.random(7, 0, 1)))
		for i := range logA {
			row := root.RowView(i)
			if want := mat.Dot(row, row); !near(float64(variances[i])/want, 1, 1e-6) {
				t.Fatalf("%v: variance %d is %g, want %g", s, i, variances[i], want)
			}
			if want := mat.Dot(row, white); !near(float64(sample[i]), want, 1e-5) {
				t.Fatalf("%v: sample %d is %g, want %g", s, i, sample[i], want)
			}
		}
	}
}

func TestLossesAreExactForConstantA(t *testing.T) {
	for _, s := range settings {
		f, n, zero, err := s.family(), float64(s.rows*s.cols), s.constant(0), s.random(2, 0, 0.01)
		for _, level := range []float64{2.25, 5, 40} {
			logA := s.constant(level)
			q := s.normal(t, err, logA)
			if got, want := f.NLL(s.constant(0), logA, err), -q.LogProb(widen(zero))/n; !near(got, want, 1e-5) {
				t.Errorf("%v, log a = %g: NLL %g, want %g", s, level, got, want)
			}
			want := distmv.KullbackLeibler{}.DistNormal(q, s.normal(t, zero, s.constant(4))) / n
			if got := f.KL(s.constant(0), s.constant(0), logA, err, math.Exp(4)); !near(got, want, 1e-5) {
				t.Errorf("%v, log a = %g: KL %g, want %g", s, level, got, want)
			}
		}
	}
}

func TestNLLIsCloseForSmoothA(t *testing.T) {
	s := setting{20, 20, 0.01}
	logA, err := s.constant(0), s.constant(0)
	for i := range logA {
		logA[i] = float32(2 + math.Cos(math.Pi*float64(i%20)/19))
	}
	f := s.family()
	f.Factor(logA).Sample(err, rand.New(rand.NewPCG(3, 0)))
	got, want := f.NLL(s.constant(0), logA, err), -s.normal(t, s.constant(0), logA).LogProb(widen(err))/400
	if !near(got, want, 1e-3) {
		t.Errorf("NLL %g, want %g", got, want)
	}
}

func TestGradientsAgainstFiniteDifferences(t *testing.T) {
	for _, s := range settings {
		for _, level := range []float64{-25, 1, 6} {
			f, logA, err := s.family(), s.random(4, level, 1), s.random(5, 0, 0.01)
			a0, unused := 3*math.Exp(level), s.constant(0)
			nll, klLogA, klErr := s.constant(0), s.constant(0), s.constant(0)
			f.NLL(nll, logA, err)
			f.KL(klLogA, klErr, logA, err, a0)
			kl := func() float64 { return f.KL(unused, s.constant(0), logA, err, a0) }
			for name, c := range map[string]struct {
				loss        func() float64
				x, gradient []float32
			}{
				"NLL":         {func() float64 { return f.NLL(unused, logA, err) }, logA, nll},
				"KL in log a": {kl, logA, klLogA},
				"KL in err":   {kl, err, klErr},
			} {
				for i := 0; i < len(c.x); i += 7 {
					x := c.x[i]
					c.x[i] = x + 1e-3
					above, high := c.loss(), c.x[i]
					c.x[i] = x - 1e-3
					want := (above - c.loss()) / float64(high-c.x[i])
					c.x[i] = x
					if n := f.nodes(); !near(n*float64(c.gradient[i]), n*want, 1e-4) {
						t.Fatalf("%v, level %g, %s, node %d: %g, want %g", s, level, name, i, c.gradient[i], want)
					}
				}
			}
		}
	}
}

func TestLogAForGivesTheStandardDeviation(t *testing.T) {
	for _, s := range settings {
		for _, std := range []float64{1e-6, 0.1, 20} {
			f, variances, sum := s.family(), s.constant(0), 0.0
			f.Factor(s.constant(f.LogAFor(std))).Variances(variances)
			for _, v := range variances {
				sum += float64(v)
			}
			if got := math.Sqrt(sum / f.nodes()); !near(got/std, 1, 1e-4) {
				t.Errorf("%v: std %g, want %g", s, got, std)
			}
		}
	}
}

func TestVarianceIsTheContinuumsOnEveryGrid(t *testing.T) {
	const a, delta = 10, 0.05
	for _, s := range []setting{{61, 61, delta}, {121, 81, delta}} {
		variances := s.constant(0)
		s.family().Factor(s.constant(math.Log(a))).Variances(variances)
		if got := float64(variances[len(variances)/2]) * 4 * math.Pi * a * delta; !near(got, 1, 0.04) {
			t.Errorf("%v: the variance at the centre is %g times 1/(4πaδ)", s, got)
		}
	}
}

func TestNaNReachesTheLoss(t *testing.T) {
	s := setting{3, 3, 1}
	if got := s.family().NLL(s.constant(0), s.constant(math.NaN()), s.constant(0)); !math.IsNaN(got) {
		t.Errorf("NLL %g", got)
	}
}

func BenchmarkFamily(b *testing.B) {
	for _, cells := range []int{100, 300} {
		s := setting{cells + 1, cells + 1, 0.05}
		f, logA, err := s.family(), s.random(1, 2, 1), s.random(2, 0, 1)
		factor, first, second, rng := f.Factor(logA), slices.Clone(err), slices.Clone(err), rand.New(rand.NewPCG(1, 2))
		for name, do := range map[string]func(){
			"New":       func() { s.family() },
			"NLL":       func() { f.NLL(first, logA, err) },
			"KL":        func() { f.KL(first, second, logA, err, 10) },
			"Factor":    func() { f.Factor(logA) },
			"Variances": func() { factor.Variances(first) },
			"Sample":    func() { factor.Sample(first, rng) },
		} {
			b.Run(fmt.Sprintf("%s/cells=%d", name, cells), func(b *testing.B) {
				for b.Loop() {
					do()
				}
			})
		}
	}
}
