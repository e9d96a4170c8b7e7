package models

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/vinet-project/vinet/internal/coarse"
)

func TestOutliersAreFoundAndCostLittle(t *testing.T) {
	examples := testExamples(400, 1)
	examples.Layout.Shape = []int{coarseGrid.Rows, coarseGrid.Cols}
	examples.Ordinary = examples.Noise
	examples.Noise = func(noisy, std, clean []float32, rng *rand.Rand) {
		examples.Ordinary(noisy, std, clean, rng)
		faulty := rng.IntN(5 * coarseGrid.Cols) // a sensor, in a fifth of the cases
		for i := range noisy {
			if rng.Float64() < 0.05 || i%coarseGrid.Cols == faulty {
				std[i] = 5 + 50*rng.Float32()
				noisy[i] += float32(math.Copysign(float64(std[i]), rng.NormFloat64()))
			}
		}
	}
	plan := testPlan(must(TrainDenoiser(t.Context(), examples, smallDenoiser, testTraining(300), Monitor{})), smallUNet)
	plan.Inverse.Kind, plan.Inverse.Strength, plan.Inverse.Floor = coarse.Tikhonov, 0.1, 1e-3
	file := fileOf(t, must(Train(t.Context(), examples, plan, testTraining(250), Monitor{})))
	m := must(Read(bytes.NewReader(file), int64(len(file))))

	const cases, size = 50, 36
	data, truth, _ := unseen(cases, fineGrid, 1)
	sound := must(m.Infer(t.Context(), data, Options{}))
	for i := range cases {
		data[i*size+i%size] += 40
	}
	spoilt, found := must(m.Infer(t.Context(), data, Options{})), 0
	for i := range cases {
		if d := spoilt.Distrusted[i]; d.Readings == 1 && d.Sensors == nil && spoilt.NoiseStd[i*size+i%size] > 3 {
			found++
		}
	}
	if before, after := distance(sound.Mean, truth), distance(spoilt.Mean, truth); found < 45 || after > 1.3*before {
		t.Errorf("%d of %d outliers were found, and they took the error from %.3g to %.3g", found, cases, before, after)
	}

	one, _, _ := unseen(1, fineGrid, 1)
	for row := range coarseGrid.Rows {
		one[row*coarseGrid.Cols+2] -= 30
	}
	if got := must(m.Infer(t.Context(), one, Options{})).Distrusted[0]; !slices.Equal(got.Sensors, []int{2}) {
		t.Errorf("with sensor 2 at fault, the model distrusts %+v", got)
	}
}
