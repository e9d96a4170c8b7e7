package sparse

import (
	"context"
	"errors"
	"image"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
)

// system is a mesh with an element for each kind of cell.
type system struct {
	Mesh
	elements []Element
}

func (s system) element(col, row int) Element {
	kind, _ := s.Kind(col, row)
	return s.elements[kind]
}

// randomSystem has indefinite elements, of which the odd kinds are complex.
func randomSystem(rng *rand.Rand, cols, rows int, fixed bool, kind func(col, row int) int) system {
	s := system{Mesh{cols, rows, fixed, func(col, row int) (int, bool) {
		k := kind(col, row)
		return k, k%2 == 1
	}}, make([]Element, 2*cols*rows)}
	for k := range s.elements {
		for i := range 4 {
			for j := range i + 1 {
				v := complex(rng.NormFloat64(), float64(k%2)*rng.NormFloat64())
				if i == j {
					v += 1.5
				}
				s.elements[k][i][j], s.elements[k][j][i] = v, v
			}
		}
	}
	return s
}

// solveAll returns the solutions by system and node, with NaN outside the window.
func (s system) solveAll(t *testing.T, f *Factor, systems int, loads []Load, window image.Rectangle) [][]complex128 {
	x := make([][]complex128, systems)
	for i := range x {
		x[i] = slices.Repeat([]complex128{cmplx.NaN()}, (s.Cols+1)*(s.Rows+1))
	}
	new(Solver).Solve(f, systems, slices.Clone(loads), window, func(tile Tile) {
		for row := tile.Nodes.Min.Y; row < tile.Nodes.Max.Y; row++ {
			for col := tile.Nodes.Min.X; col < tile.Nodes.Max.X; col++ {
				for i := range x {
					v := &x[i][row*(s.Cols+1)+col]
					if !cmplx.IsNaN(*v) {
						t.Fatalf("node (%d, %d) is visited twice", col, row)
					}
					*v = complex(tile.Re[tile.Offset(col, row)+i], 0)
					if tile.Im != nil {
						*v += complex(0, tile.Im[tile.Offset(col, row)+i])
					}
				}
			}
		}
	})
	return x
}

// residual returns max|Ax − b| / max|x|, where a fixed node's equation is x = 0.
func (s system) residual(x []complex128, system int, loads []Load) float64 {
	r, side := make([]complex128, len(x)), s.Cols+1
	for row := range s.Rows {
		for col := range s.Cols {
			corners := [4]int{row*side + col, row*side + col + 1, (row+1)*side + col, (row+1)*side + col + 1}
			for p, values := range s.element(col, row) {
				for q, v := range values {
					r[corners[p]] += v * x[corners[q]]
				}
			}
		}
	}
	for _, l := range loads {
		if l.System == system {
			r[l.Row*side+l.Col] -= complex(l.Value, 0)
		}
	}
	worst, size := 0.0, 1e-300
	for i, v := range r {
		if s.Fixed && (i%side%s.Cols == 0 || i/side%s.Rows == 0) {
			v = x[i]
		}
		worst, size = max(worst, cmplx.Abs(v)), max(size, cmplx.Abs(x[i]))
	}
	return worst / size
}

func randomLoads(rng *rand.Rand, m Mesh, systems int) (loads []Load) {
	for i := range 3 * systems {
		loads = append(loads, Load{rng.IntN(m.Cols + 1), rng.IntN(m.Rows + 1), i % systems, rng.NormFloat64()})
	}
	return loads
}

func TestSolutionsSatisfyTheSystem(t *testing.T) {
	const tolerance, systems = 1e-9, 5
	var f Factor // reused across plans
	for _, size := range [][2]int{{1, 1}, {2, 2}, {1, 30}, {8, 8}, {9, 8}, {17, 5}, {33, 41}} {
		for name, kind := range map[string]func(col, row int) int{
			"uniform real":     func(_, _ int) int { return 0 },
			"uniform complex":  func(_, _ int) int { return 1 },
			"complex stripe":   func(col, _ int) int { return 1 - min(col, 1) },
			"all cells differ": func(col, row int) int { return row*size[0] + col },
		} {
			for _, fixed := range []bool{false, true} {
				rng := rand.New(rand.NewPCG(1, uint64(size[1])))
				s := randomSystem(rng, size[0], size[1], fixed, kind)
				if err := f.Factorise(t.Context(), NewPlan(s.Mesh), s.element, 1); err != nil {
					t.Fatal(size, name, fixed, err)
				}
				loads := randomLoads(rng, s.Mesh, systems)
				for i, x := range s.solveAll(t, &f, systems, loads, image.Rect(0, 0, s.Cols+1, s.Rows+1)) {
					if r := s.residual(x, i, loads); !(r < tolerance) {
						t.Errorf("%v, %s, fixed %v: residual %g", size, name, fixed, r)
					}
				}
			}
		}
	}
}

func TestWindowAndThreadsChangeNoBit(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	s := randomSystem(rng, 40, 36, true, func(col, row int) int { return col/7 + row/9 })
	plan, loads, window := NewPlan(s.Mesh), randomLoads(rng, s.Mesh, 3), image.Rect(10, 18, 21, 30)
	var one, three Factor
	if err := errors.Join(one.Factorise(t.Context(), plan, s.element, 1), three.Factorise(t.Context(), plan, s.element, 3)); err != nil {
		t.Fatal(err)
	}
	whole := s.solveAll(t, &one, 3, loads, image.Rect(0, 0, 41, 37))
	for i, x := range s.solveAll(t, &three, 3, loads, window) {
		for n, v := range x {
			if inside := image.Pt(n%41, n/41).In(window); inside && v != whole[i][n] || !inside && !cmplx.IsNaN(v) {
				t.Fatalf("system %d, node %d: %v in the window, %v in the whole", i, n, v, whole[i][n])
			}
		}
	}
}

func TestIdenticalBoxesShareAFront(t *testing.T) {
	plan := NewPlan(Mesh{256, 256, true, func(_, _ int) (int, bool) { return 0, false }})
	// Four corners, four edges and the interior.
	if leaves := plan.levels[len(plan.levels)-1]; len(leaves) != 9 {
		t.Errorf("1024 uniform leaves have %d fronts, want 9", len(leaves))
	}
}

func TestFailures(t *testing.T) {
	s := system{Mesh{12, 12, true, func(_, _ int) (int, bool) { return 0, false }}, make([]Element, 1)}
	plan := NewPlan(s.Mesh)
	var f Factor
	for _, v := range []float64{0, math.NaN(), math.Inf(1)} {
		s.elements[0][0][0] = complex(v, 0)
		if err := f.Factorise(t.Context(), plan, s.element, 1); !errors.Is(err, ErrUnstable) {
			t.Errorf("diagonal %g: %v", v, err)
		}
	}
	s.elements[0][0][0] = 1
	if err := f.Factorise(t.Context(), plan, s.element, 1); err != nil {
		t.Errorf("the identity, after failures: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := f.Factorise(ctx, plan, s.element, 1); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}
