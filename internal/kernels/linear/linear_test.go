package linear

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func random(rng *rand.Rand, n int) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = float32(rng.NormFloat64())
	}
	return values
}

func dot(a, b []float32) (sum float64) {
	for i := range a {
		sum += float64(a[i]) * float64(b[i])
	}
	return sum
}

// twins returns one matrix, with about a third of its entries zero, in both forms.
func twins(rng *rand.Rand, rows, cols int) (dense, sparse *Matrix) {
	dense = &Matrix{Rows: rows, Cols: cols, Values: random(rng, rows*cols)}
	sparse = &Matrix{Rows: rows, Cols: cols, RowStart: []int32{0}}
	for i, v := range dense.Values {
		if rng.IntN(3) == 0 {
			dense.Values[i] = 0
		} else {
			sparse.Values, sparse.Columns = append(sparse.Values, v), append(sparse.Columns, int32(i%cols))
		}
		if i%cols == cols-1 {
			sparse.RowStart = append(sparse.RowStart, int32(len(sparse.Values)))
		}
	}
	return dense, sparse
}

func TestProductsMatchPlainLoopsInAnyBatch(t *testing.T) {
	const tolerance = 3e-7 // for each term of a sum
	rng := rand.New(rand.NewPCG(1, 1))
	for _, size := range [][3]int{{1, 1, 1}, {7, 300, 3}, {301, 19, 19}, {70, 270, 32}, {20, 2050, 17}} {
		rows, cols, cases := size[0], size[1], size[2]
		dense, sparse := twins(rng, rows, cols)
		transposed := make([]float32, rows*cols)
		for i, v := range dense.Values {
			transposed[i%cols*rows+i/cols] = v
		}
		check := func(apply func(dst, src []float32, cases int), entries []float32, out, in int) {
			src, dst, alone := random(rng, cases*in), random(rng, cases*out), make([]float32, out)
			apply(dst, src, cases)
			for c := range cases {
				if apply(alone, src[c*in:], 1); !slices.Equal(alone, dst[c*out:][:out]) {
					t.Fatalf("%v: case %d depends on its batch", size, c)
				}
				for i, got := range alone {
					if want := dot(entries[i*in:][:in], src[c*in:]); math.Abs(float64(got)-want) > tolerance*float64(in) {
						t.Fatalf("%v: got %g, want %g", size, got, want)
					}
				}
			}
		}
		for _, m := range []*Matrix{dense, sparse} {
			check(m.Apply, dense.Values, rows, cols)
			check(m.ApplyTranspose, transposed, cols, rows)
			check(m.Slice(rows/2, rows).Apply, dense.Values[rows/2*cols:], rows-rows/2, cols)
		}
	}
}

func TestProductsIgnoreThreads(t *testing.T) {
	const rows, cols, cases = 1003, 961, 2
	rng := rand.New(rand.NewPCG(2, 2))
	m, src := &Matrix{Rows: rows, Cols: cols, Values: random(rng, rows*cols)}, random(rng, cases*rows)
	for name, apply := range map[string]func(int, []float32, []float32, int){"m": m.ApplyOn, "its transpose": m.applyTransposeOn} {
		want, got := make([]float32, len(src)), make([]float32, len(src))
		apply(1, want, src, cases)
		for _, threads := range []int{2, 7} {
			clear(got)
			if apply(threads, got, src, cases); !slices.Equal(got, want) {
				t.Errorf("%s gives another product on %d threads", name, threads)
			}
		}
	}
}

func tabulate(g Grid, f func(x, y float64) float64) []float32 {
	values := make([]float32, g.Nodes())
	for i := range values {
		values[i] = float32(f(float64(i%g.Cols)/float64(max(g.Cols-1, 1)), float64(i/g.Cols)/float64(max(g.Rows-1, 1))))
	}
	return values
}

func near(a, b []float32) bool {
	return slices.EqualFunc(a, b, func(x, y float32) bool { return math.Abs(float64(x-y)) < 1e-5 })
}

func TestGridMapsKeepBilinearFunctionsAndHaveTransposes(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	bilinear := func(x, y float64) float64 { return 1 + 2*x - y + 3*x*y }
	for _, pair := range [][2]Grid{{{4, 6}, {11, 8}}, {{31, 20}, {5, 7}}, {{1, 9}, {1, 4}}, {{3, 3}, {3, 3}}} {
		from, to := pair[0], pair[1]
		for _, m := range []interface {
			Apply(dst, src []float32)
			ApplyTranspose(dst, src []float32)
		}{NewResampler(from, to), NewProjector(from, to)} {
			image, back := make([]float32, to.Nodes()), random(rng, from.Nodes())
			if m.Apply(image, tabulate(from, bilinear)); !near(image, tabulate(to, bilinear)) {
				t.Errorf("%T %v changes a bilinear function", m, pair)
			}
			x, y := random(rng, from.Nodes()), random(rng, to.Nodes())
			m.Apply(image, x)
			m.ApplyTranspose(back, y)
			if left, right := dot(image, y), dot(x, back); math.Abs(left-right) > 1e-4 {
				t.Errorf("%T %v: <Ax, y> = %g but <x, Aᵀy> = %g", m, pair, left, right)
			}
		}
	}
}

func TestProjectionOfAParabola(t *testing.T) {
	// The nearest piecewise-linear function to x² lies h²/6 below it at the nodes.
	fine, coarse := Grid{2, 1002}, Grid{2, 5}
	got := make([]float32, coarse.Nodes())
	NewProjector(fine, coarse).Apply(got, tabulate(fine, func(x, _ float64) float64 { return x * x }))
	if want := tabulate(coarse, func(x, _ float64) float64 { return x*x - 1.0/16/6 }); !near(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// diagonalInverse inverts H = diag(2, 3) under a prior of mean 1 and variance 1, for typical noise 1.
func diagonalInverse() *Inverse {
	return &Inverse{
		Kind: Tikhonov, Grid: Grid{1, 2},
		Operator: &Matrix{Rows: 2, Cols: 2, Values: []float32{2, 3}, RowStart: []int32{0, 1, 2}, Columns: []int32{0, 1}},
		Mean:     []float32{1, 1}, Offset: []float32{2, 3}, Weights: []float32{1, 1},
		Basis: []float32{0, 1, 1, 0}, Spectrum: []float32{9, 4}, Strength: 1, Floor: 1e-9,
		Order: []int32{1, 0}, Snapshots: []int32{1, 2}, Step: 0.5,
	}
}

func TestInverseAgainstClosedForms(t *testing.T) {
	for _, test := range []struct {
		kind        string
		noise, want []float32
	}{
		{Tikhonov, nil, []float32{1 + 2*4./5, 1 - 3*6./10}},
		{Tikhonov, []float32{2, 2}, []float32{1 + 2*4./8, 1 - 3*6./13}},
		// Variances 1 and 9, each moved by 5% of their mean, 5.
		{Tikhonov, []float32{1, 3}, []float32{1 + 2*4/(4+1.25/1.05), 1 - 3*6/(9+9.25/1.05)}},
		{TSVD, []float32{1, 3}, []float32{3, -1}},
		{RLM, nil, []float32{0, -0.5, 0.5, -0.5}},
	} {
		v := diagonalInverse()
		v.Kind = test.kind
		if err := v.Check(); err != nil {
			t.Fatal(err)
		}
		got := make([]float32, 2*v.Channels())
		if v.Apply(got, []float32{6, -3}, test.noise, 1, 1); !near(got, test.want) {
			t.Errorf("%s with noise %v: got %v, want %v", test.kind, test.noise, got, test.want)
		}
	}
}

func TestDamagedInversesAreRefused(t *testing.T) {
	for want, damage := range map[string]func(*Inverse){
		"no operator":   func(v *Inverse) { v.Operator = nil },
		"column 2":      func(v *Inverse) { v.Operator.Columns[1] = 2 },
		"ends before":   func(v *Inverse) { v.Operator.RowStart[1] = 5 },
		"index arrays":  func(v *Inverse) { v.Operator.RowStart = []int32{0} },
		"has 2 entries": func(v *Inverse) { v.Operator.RowStart = nil },
		"grid is":       func(v *Inverse) { v.Grid.Cols = 3 },
		"unknown kind":  func(v *Inverse) { v.Kind = "other" },
		"basis has":     func(v *Inverse) { v.Basis = v.Basis[1:] },
		"mean holds":    func(v *Inverse) { v.Mean[0] = float32(math.NaN()) },
		"not positive":  func(v *Inverse) { v.Floor = 0 },
		"block that":    func(v *Inverse) { v.Kind, v.Order[0] = RLM, 2 },
		"snapshots":     func(v *Inverse) { v.Kind, v.Snapshots[1] = RLM, 3 },
	} {
		v := diagonalInverse()
		damage(v)
		if err := v.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// BenchmarkInverse has the sizes of the Helmholtz problem on 30 cells.
func BenchmarkInverse(b *testing.B) {
	const size, nodes, rank = 7680, 961, 433
	rng := rand.New(rand.NewPCG(3, 3))
	v := &Inverse{
		Kind: Tikhonov, Grid: Square(30), Operator: &Matrix{Rows: size, Cols: nodes, Values: random(rng, size*nodes)},
		Mean: random(rng, nodes), Offset: random(rng, size), Weights: random(rng, size),
		Basis: random(rng, rank*nodes), Spectrum: random(rng, rank), Strength: 1, Floor: 1,
	}
	for _, cases := range []int{1, 32} {
		data, dst := random(rng, cases*size), make([]float32, cases*nodes)
		b.Run(fmt.Sprint(cases), func(b *testing.B) {
			for b.Loop() {
				v.Apply(dst, data, data, cases, 1)
			}
		})
	}
}
