package solvers

import (
	"math"
	"slices"
	"testing"
)

func TestNoiseSizes(t *testing.T) {
	problem := Helmholtz{Wavenumbers: []float64{1, 2}, Sensors: []Point{{0, 0}, {1, 1}}}
	clean := []float32{3, -4, 0, 1, 0, 0, -6, 8}
	for model, want := range map[string][]float32{
		"peak":           {5, 5, 5, 5, 10, 10, 10, 10},
		"multiplicative": {5, 5, 1, 1, 0, 0, 10, 10},
		"gaussian":       ones(8),
	} {
		const cases = 2000
		rescale(want, 0.5)
		noisy, std := must(NewNoise(problem, model, Range{0.5, 0.5})).Add(slices.Repeat(clean, cases), "sizes")
		if !slices.Equal(std[:8], want) {
			t.Errorf("%s: std is %v, want %v", model, std[:8], want)
		}
		addScaled(noisy, -1, slices.Repeat(clean, cases))
		observed := rootMeanSquare(cases, 8, func(c int) []float32 { return nth(noisy, c, 8) })
		within(t, model+": the gap of the observed noise", relativeGap(observed, want), 0, 0.04)
	}
}

func TestNoiseLevelIsDrawnForEachCase(t *testing.T) {
	const cases = 4000
	noise := must(NewNoise(Smoothing{Sensors: []Point{{0, 0}, {1, 1}}}, "peak", Range{0.1, 0.3}))
	clean := slices.Repeat([]float32{1e-30, -2e-30}, cases)
	noisy, std := noise.Add(clean, "levels")
	within(t, "the least level", float64(slices.Min(std))/2e-30, 0.1, 0.001)
	within(t, "the greatest level", float64(slices.Max(std))/2e-30, 0.3, 0.001)
	within(t, "typical over observed noise", float64(noise.Typical(clean)[0])/rms(std), 1, 0.015)
	if first, _ := noise.Add(clean[:6], "levels"); !slices.Equal(first, noisy[:6]) {
		t.Error("a case's noise depends on the count")
	}
	wantSetting(t, "model", errorOf(NewNoise(Smoothing{}, "pink", Range{})))
	wantSetting(t, "level", errorOf(NewNoise(Smoothing{}, "peak", Range{-1, 1})))
	wantSetting(t, "level", errorOf(NewNoise(Smoothing{}, "peak", Range{0, math.Inf(1)})))
}
