package coarse

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// Under a white prior and unit noise, the estimate is damped least squares on the rows that are left.
func TestGapsAreRowsLeftOut(t *testing.T) {
	const rows, cols = 20, 8
	rng := rand.New(rand.NewPCG(3, 4))
	b := testProjector(rng, rows, cols, cols)
	v := &Inverse{
		Kind: Tikhonov, Grid: b.Grid, Operator: b.Operator, Mean: make([]float32, cols), Offset: make([]float32, rows),
		Weights: b.Weights, Basis: b.Vectors, Spectrum: b.Spectrum, Strength: 1, Floor: 1e-9,
	}
	lastBlindness := float32(-1)
	for _, gaps := range []int{0, 1, 9, 15} {
		readings, trust := random(rng, rows), slices.Repeat([]float32{1}, rows)
		data := slices.Clone(readings)
		for i := range gaps {
			data[i], trust[i] = float32(math.NaN()), 0
		}
		got, blindness := make([]float32, cols), make([]float32, cols)
		v.Apply(got, data, nil, 1, 1)
		for i, want := range dampedLeastSquares(b.Operator, trust, readings, 1) {
			if !(math.Abs(float64(got[i])-want) < 1e-3) {
				t.Fatalf("with %d gaps, node %d is %g, not %g", gaps, i, got[i], want)
			}
		}
		if v.Blindness(blindness, data); !(slices.Max(blindness) > lastBlindness && slices.Max(blindness) <= 1) {
			t.Errorf("with %d gaps the blindness is %v, after %g with fewer", gaps, blindness, lastBlindness)
		}
		lastBlindness = slices.Max(blindness)
	}
}

// With each reading's own noise, the estimate is weighted least squares, however wild the distrusted ones are.
func TestDistrustedReadingsCountForAlmostNothing(t *testing.T) {
	const rows, cols, wild = 60, 24, 1000
	rng := rand.New(rand.NewPCG(5, 6))
	b := testProjector(rng, rows, cols, cols)
	v := &Inverse{
		Kind: Tikhonov, Grid: b.Grid, Operator: b.Operator, Mean: make([]float32, cols), Offset: make([]float32, rows),
		Weights: b.Weights, Basis: b.Vectors, Spectrum: b.Spectrum, Strength: 1, Floor: 1e-9,
	}
	for _, gaps := range []int{0, 5} {
		readings, trust, distrusted := random(rng, rows), slices.Repeat([]float32{1}, rows), make([]bool, rows)
		data, noise := slices.Clone(readings), make([]float32, rows)
		for i := range data {
			switch noise[i] = 1 / b.Weights[i]; {
			case i < gaps:
				data[i], trust[i] = float32(math.NaN()), 0
			case i%7 == 6:
				data[i], noise[i], trust[i], distrusted[i] = data[i]+wild*noise[i], wild*noise[i], 0, true
			}
		}
		got := make([]float32, cols)
		v.ApplyWary(got, data, noise, distrusted, 1, 1)
		for i, want := range dampedLeastSquares(b.Operator, trust, readings, 1) {
			if !(math.Abs(float64(got[i])-want) < 3e-3) {
				t.Fatalf("with %d gaps, node %d is %g, not %g", gaps, i, got[i], want)
			}
		}
	}
}
