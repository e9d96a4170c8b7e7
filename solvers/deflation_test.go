package solvers

import "testing"

func TestDeflationConvergesWithinFewSteps(t *testing.T) {
	prior := must(NewMatern(defaultMatern()))
	for _, c := range []struct {
		name           string
		method         Method
		limit          *int // of the direct solution
		lowered, steps int
	}{
		{"a posterior", Exact{prior}, &dataSpaceSize, 0, 40},
		{"a smooth Tikhonov", Tikhonov{Prior: "matern", Strength: 1e-5}, &fullSide, 10, 20},
	} {
		t.Run(c.name, func(t *testing.T) {
			task := noisyTask(t, tomography(24, 20, 35, 1), 0, 0, Sample(prior, "deflation", 2), "peak", 0.02)
			want := must(c.method.Invert(t.Context(), task))

			lower(t, c.limit, c.lowered)
			lower(t, &maxIterations, c.steps)
			lower(t, &deflationRank, 200)
			got := must(c.method.Invert(t.Context(), task))
			if got.Warning != "" {
				t.Errorf("with a preconditioner: %s", got.Warning)
			}
			within(t, "the gap to the direct solution", relativeGap(got.Mean, want.Mean), 0, 2e-3)

			lower(t, &deflationRank, 1)
			if must(c.method.Invert(t.Context(), task)).Warning == "" {
				t.Error("as few steps were enough without one")
			}
		})
	}
}
