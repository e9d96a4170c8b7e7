package solvers

import (
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"testing"
)

// collect makes s store its data in the slices that it returns.
func collect(s *Simulation) [][]float32 {
	size, data := s.Problem.Layout().Len(), make([][]float32, len(s.Sets))
	for i, set := range s.Sets {
		data[i] = make([]float32, set.Len()*size)
	}
	s.Store = func(set, i, block int, values []float32) error {
		copy(data[set][i*size+block*len(values):], values)
		return nil
	}
	return data
}

func simulate(tb testing.TB, problem Problem, cells int, fields Fields) []float32 {
	tb.Helper()
	s := Simulation{Problem: problem, Cells: cells, Sets: []Fields{fields}, Threads: 2}
	data := collect(&s)
	if err := s.Run(tb.Context()); err != nil {
		tb.Fatal(err)
	}
	return data[0]
}

// countedFields counts its evaluations.
type countedFields struct {
	Fields
	count atomic.Int64
}

func (f *countedFields) Evaluate(dst []float32, i int, g Grid) {
	f.count.Add(1)
	f.Fields.Evaluate(dst, i, g)
}

func TestSimulationSharesFieldsBetweenBlocks(t *testing.T) {
	for name, heldBytes := range map[string]int{"fields are held": 0, "blocks are held": 1} {
		fields := &countedFields{Fields: Sample(BumpsInRing{3}, "shared", 300)}
		s := Simulation{Problem: Helmholtz{Wavenumbers: []float64{1, 2, 3, 4, 5}}, Cells: 8, Sets: []Fields{fields}, Threads: 2, heldBytes: heldBytes}
		collect(&s)
		if err := s.Run(t.Context()); err != nil || fields.count.Load() != 300 {
			t.Errorf("%s: %d evaluations of 300 fields, and the error %v", name, fields.count.Load(), err)
		}
	}
}

func TestSimulationIsTheSameHoweverItIsRun(t *testing.T) {
	const cells = 24
	problem := Helmholtz{Wavenumbers: []float64{1, 4, 9}, Sensors: boundarySensors(2)}
	first, second := Sample(BumpsInRing{3}, "first", 140), Sample(BumpsInRing{6}, "second", 3)
	want := [][]float32{simulate(t, problem, cells, first), simulate(t, problem, cells, second)}

	h := must(assemble(t.Context(), problem, must(problem.Discretise(cells)), problem.Grid(cells), 1))
	product := make([]float32, len(want[0]))
	h.Apply(product, tabulate(first, problem.Grid(cells)), first.Len())
	within(t, "the gap to H·u", relativeGap(want[0], product), 0, 1e-6)

	stop := errors.New("stop")
	together := Simulation{Problem: problem, Cells: cells, Sets: []Fields{first, second}, Threads: 1, AfterBlocks: func(int, int) error { return stop }}
	got := collect(&together)
	if err := together.Run(t.Context()); !errors.Is(err, stop) || !slices.Equal(together.Done, []bool{true, false, false}) {
		t.Fatalf("stopped with %v after %v", err, together.Done)
	}
	var progress []int
	together.Threads, together.heldBytes = 7, 1
	together.AfterBlocks = func(done, _ int) error { progress = append(progress, done); return nil }
	if err := together.Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(progress, []int{3}) || !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("a resumed joint run differs; its progress was %v", progress)
	}
	if together.Done = make([]bool, 2); together.Run(t.Context()) == nil {
		t.Error("resumed from the wrong number of blocks")
	}
}

func tomography(pixels, angles, detectors int, scale float64) *MatrixProblem {
	h := must(ParallelBeam{Pixels: pixels, Angles: angles, Detectors: detectors}.Matrix())
	rescale(h.Values, scale)
	return must(NewMatrixProblem(MatrixSettings{Operator: h, Field: Grid{Rows: pixels, Cols: pixels}, DataShape: []int{angles, detectors}}))
}

func TestParallelBeamAgainstChords(t *testing.T) {
	const pixels, angles, detectors = 200, 12, 31
	const x0, y0, radius = 0.15, -0.1, 0.3 // a disc, relative to the centre
	problem := tomography(pixels, angles, detectors, 1)
	fields := ones(2 * pixels * pixels)
	for i := range pixels * pixels {
		if math.Hypot((float64(i%pixels)+0.5)/pixels-0.5-x0, (float64(i/pixels)+0.5)/pixels-0.5-y0) > radius {
			fields[i] = 0
		}
	}
	data := simulate(t, problem, 0, &Tabulated{problem.Grid(0), fields})
	disc, square := nth(data, 0, angles*detectors), nth(data, 1, angles*detectors)
	chords := make([]float32, len(disc))
	for i := range chords {
		sin, cos := math.Sincos(math.Pi * float64(i/detectors) / angles)
		offset := math.Sqrt2 * ((float64(i%detectors)+0.5)/detectors - 0.5)
		distance := offset - x0*cos - y0*sin
		chords[i] = float32(2 * math.Sqrt(max(radius*radius-distance*distance, 0)))
		switch i / detectors {
		case 0, 6: // along the grid, with the middle ray on a grid line
			within(t, "a ray along an axis", float64(square[i]), max(math.Copysign(1, 0.5-math.Abs(offset)), 0), 1e-5)
		case 3, 9: // through corners
			within(t, "a diagonal ray", float64(square[i]), math.Sqrt2-2*math.Abs(offset), 1e-5)
		}
	}
	within(t, "the gap to a disc's chords", relativeGap(disc, chords), 0, 0.01)
	wantSetting(t, "angles", errorOf(ParallelBeam{Pixels: 100, Angles: 1 << 30, Detectors: 1 << 30}.Matrix()))
}

func TestMatrixProblemShapes(t *testing.T) {
	h, field := &Matrix{Rows: 12, Cols: 6, Values: ones(72)}, Grid{Rows: 2, Cols: 3}
	layout := must(NewMatrixProblem(MatrixSettings{Operator: h, Complex: true, Field: field, DataShape: []int{2, 1, 3}})).Layout()
	if layout.Rows != 2 || layout.Cols != 3 || layout.Len() != 12 {
		t.Errorf("got %+v", layout)
	}
	wantSetting(t, "field_shape", errorOf(NewMatrixProblem(MatrixSettings{Operator: h, Field: Grid{Rows: -2, Cols: -3}})))
	wantSetting(t, "data_shape", errorOf(NewMatrixProblem(MatrixSettings{Operator: h, Field: field, DataShape: []int{5}})))
	clear(h.Values)
	wantSetting(t, "path", errorOf(NewMatrixProblem(MatrixSettings{Operator: h, Field: field})))
}

// BenchmarkSimulate applies one wavenumber's block at 400 cells to one panel of cases.
func BenchmarkSimulate(b *testing.B) {
	s := Simulation{Problem: Helmholtz{}, Cells: 400, Sets: []Fields{Sample(BumpsInRing{3}, "speed", panelCases)}}
	panels, _ := s.panels()
	block, fields := &Matrix{Rows: 160, Cols: 401 * 401, Values: ones(160 * 401 * 401)}, s.evaluate(nil, panels[0].cases, true)
	for b.Loop() {
		applyToPanel(block, fields, panelCases)
	}
	b.ReportMetric(float64(2*len(block.Values)*panelCases*b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
}
