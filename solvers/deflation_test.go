package solvers

import "testing"

func TestDeflationBringsAPosteriorWithinFewSteps(t *testing.T) {
	prior := must(NewMatern(defaultMatern()))
	task := noisyTask(t, tomography(24, 20, 35, 1), 0, 0, Sample(prior, "deflation", 2), "peak", 0.02)
	want := must(Exact{prior}.Invert(t.Context(), task))

	lower(t, &dataSpaceSize, 0)
	lower(t, &maxIterations, 40)
	lower(t, &deflationRank, 200)
	got := must(Exact{prior}.Invert(t.Context(), task))
	if got.Warning != "" {
		t.Errorf("with a preconditioner: %s", got.Warning)
	}
	within(t, "the gap to the direct solution", relativeGap(got.Mean, want.Mean), 0, 2e-3)

	lower(t, &deflationRank, 1)
	if must(Exact{prior}.Invert(t.Context(), task)).Warning == "" {
		t.Error("as few steps were enough without one")
	}
}

func TestDeflationBringsASmoothTikhonovWithinFewSteps(t *testing.T) {
	task := noisyTask(t, tomography(24, 20, 35, 1), 0, 0, Sample(must(NewMatern(defaultMatern())), "deflation", 2), "peak", 0.02)
	method := Tikhonov{Prior: "matern", Strength: 1e-5}
	want := must(method.Invert(t.Context(), task))

	lower(t, &fullSide, 10)
	lower(t, &maxIterations, 20)
	lower(t, &deflationRank, 200)
	got := must(method.Invert(t.Context(), task))
	if got.Warning != "" {
		t.Errorf("with a preconditioner: %s", got.Warning)
	}
	within(t, "the gap to the direct solution", relativeGap(got.Mean, want.Mean), 0, 2e-3)

	lower(t, &deflationRank, 1)
	if must(method.Invert(t.Context(), task)).Warning == "" {
		t.Error("as few steps were enough without one")
	}
}
