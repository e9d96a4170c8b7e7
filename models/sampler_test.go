package models

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"testing"

	"github.com/vinet-project/vinet/internal/field"
	"github.com/vinet-project/vinet/internal/scores"
)

var smallSampler = SamplerNetwork{Widths: []int{16, 16}, Steps: 4}

func copyOf(t testing.TB, m *Model) *Model {
	file := fileOf(t, m)
	return must(Read(bytes.NewReader(file), int64(len(file))))
}

// coverageOfHalves is that of the means over the quarters of the square.
func coverageOfHalves(r *Result, truth []float32) (coverage float64) {
	tiles, cases := scores.Tile(r.Grid, slices.Repeat([]float64{1}, r.Grid.Nodes())), len(r.Misfit)
	for i := range cases {
		ensemble := scores.Ensemble{Samples: part(r.Samples, i, cases), Truth: part(truth, i, cases)}
		coverage += tiles[len(tiles)-2].Score(ensemble, Bounds{}).Coverage / float64(cases)
	}
	return coverage
}

// The tests' fields have three numbers each, so the errors of their nodes go together.
func TestSamplesHoldTheMeansOfBlocks(t *testing.T) {
	m := copyOf(t, trained())
	data, truth, _ := unseen(150, fineGrid, 1)
	before := must(m.Infer(t.Context(), data, Options{Samples: 20}))
	must(0, TrainSampler(t.Context(), testExamples(400, 1), m, smallSampler, 1, testTraining(200), Monitor{Threads: func() int { return 2 }}))
	after := must(copyOf(t, m).Infer(t.Context(), data, Options{Samples: 20, Threads: 2}))
	if without, with := coverageOfHalves(before, truth), coverageOfHalves(after, truth); without > 0.7 || math.Abs(with-field.BandLevel) > 0.06 {
		t.Errorf("the samples cover %.2f of the blocks, and %.2f without a sampler", with, without)
	}
	if !slices.Equal(before.Mean, after.Mean) || !slices.Equal(before.Std, after.Std) {
		t.Error("the sampler changed the mean or the std")
	}

	one, nodes := data[:m.Layout().Len()], fineGrid.Nodes()
	if few := must(m.Infer(t.Context(), one, Options{Samples: 6, Threads: 3})); !slices.Equal(few.Samples, after.Samples[:6*nodes]) {
		t.Error("a sample depends on the threads, on the other cases or on the count of samples")
	}
	for _, cells := range []int{7, 20} {
		data, truth, _ := unseen(60, field.Square(cells), 1)
		if coverage := coverageOfHalves(must(m.Infer(t.Context(), data, Options{Cells: cells, Samples: 20})), truth); coverage < 0.75 {
			t.Errorf("on %d cells the samples cover %.2f", cells, coverage)
		}
	}
}

// With H = I, a std s and noise σ, the step is x = (d + ε − u)·κs²/(κs² + σ²) at each node.
func TestDataStepIsAKalmanUpdate(t *testing.T) {
	const pull, std, noise = 2, 0.5, 0.25
	m, nodes := copyOf(t, trained()), coarseGrid.Nodes()
	m.sampler = &sampler{settings: samplerSettings{Grid: coarseGrid}}
	filled := func(v float32) []float32 { return slices.Repeat([]float32{v}, nodes) }
	c := &caseState{data: filled(3), mean: filled(1), std: filled(std), denoising: denoising{noiseStd: filled(noise)}}
	c.data[0] = float32(math.NaN())
	var d drawer
	for i := range d.rngs {
		d.rngs[i] = newRand("", "step", i)
	}
	samples, rng := slices.Repeat(c.mean, samplesAtOnce), newRand("", "step", 0)
	m.newDataStep(coarseGrid).apply(samples, c, pull, d.rngs[:])
	for node, got := range samples[:nodes] {
		want := 1 + (3+noise*rng.NormFloat64()-1)*pull*std*std/(pull*std*std+noise*noise)
		if node == 0 {
			want = 1
		}
		if !(math.Abs(float64(got)-want) < 1e-4) {
			t.Fatalf("node %d moved to %g, not %g", node, got, want)
		}
	}
}

func TestSamplerResumesToTheSameFile(t *testing.T) {
	train := func(ctx context.Context, monitor Monitor) (*Model, error) {
		m := copyOf(t, trained())
		return m, TrainSampler(ctx, testExamples(32, 1), m, SamplerNetwork{Widths: []int{16}, Steps: 1}, 1, testTraining(12), monitor)
	}
	var saved bytes.Buffer
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := train(ctx, Monitor{
		Progress: func(step, _ int, _ float64) {
			if step == 5 {
				cancel()
			}
		},
		Save: func(write func(io.Writer) error) error { return write(&saved) },
	})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("the error is %v", err)
	}
	resumed := must(train(t.Context(), Monitor{
		Threads: func() int { return 3 },
		Load:    func(read func(io.Reader) error) (bool, error) { return true, read(&saved) },
	}))
	if !bytes.Equal(fileOf(t, resumed), fileOf(t, must(train(t.Context(), Monitor{})))) {
		t.Error("the resumed training gives another file")
	}
}

// A region of one node has that node's mean, and about its std.
func TestRegionOfOneNode(t *testing.T) {
	m := copyOf(t, trained())
	const node = 60
	weights := make([]float32, fineGrid.Nodes())
	weights[node] = 3
	regions := must(m.NewRegions(weights, 0))
	data, _, _ := unseen(1, fineGrid, 1)
	if _, err := m.Infer(t.Context(), data, Options{Regions: regions}); err == nil {
		t.Error("a model without a sampler gave an interval")
	}
	must(0, TrainSampler(t.Context(), testExamples(400, 1), m, smallSampler, 1, testTraining(20), Monitor{}))
	r := must(m.Infer(t.Context(), data, Options{Regions: regions}))
	if got := r.Regions[0]; math.Abs(float64(got.Mean-r.Mean[node])) > 1e-5 || got.Std < r.Std[node]/2 || got.Std > 2*r.Std[node] {
		t.Errorf("the region has %+v, and its node %g ± %g", got, r.Mean[node], r.Std[node])
	}
	if _, err := m.NewRegions(weights[1:], 0); err == nil {
		t.Error("weights of the wrong length were taken")
	}
}
