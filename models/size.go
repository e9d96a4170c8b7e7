package models

import (
	"context"
	"math"
	"slices"
)

// size returns the root mean square of one case's data over their typical size.
func (d *Denoiser) size(data []float32) float64 {
	total := 0.0
	for row, scale := range d.rowScale {
		for _, v := range part(data, row, len(d.rowScale)) {
			total += square(float64(v) / float64(scale))
		}
	}
	return math.Sqrt(total / float64(len(data)))
}

// runWithinRange is run for cases of any size. ENet has learnt nothing about a
// case that is far fainter or stronger than all it saw. The problem is linear, so
// such a case is scaled to the edge of that range, and its answer is scaled back.
func (e *engine) runWithinRange(ctx context.Context, dst *Result, data []float32, first int, o Options) error {
	m, cases := e.model, len(data)/e.model.Layout().Len()
	scale := func(values []float32, factor float64) {
		for i, v := range values {
			values[i] = float32(float64(v) * factor)
		}
	}
	data = slices.Clone(data)
	// Ordinary cases pass the extremes of the few that calibration saw. Scaling
	// them would hide what ENet knows about the values that fields take.
	const margin = 2
	seen := [2]float64{m.settings.Calibration.Size[0] / margin, m.settings.Calibration.Size[1] * margin}
	factors := slices.Repeat([]float64{1}, cases)
	for i := range factors {
		if size := m.denoiser.size(part(data, i, cases)); seen[0] > 0 && (size < seen[0] || size > seen[1]) {
			if factors[i] = size / min(max(size, seen[0]), seen[1]); size > 0 {
				scale(part(data, i, cases), 1/factors[i])
			}
		}
	}
	if err := e.run(ctx, dst, data, first, o, true); err != nil {
		return err
	}
	for i, factor := range factors {
		if factor == 1 {
			continue
		}
		e.readings[i].size *= factor
		for _, values := range [][]float32{dst.Mean, dst.Std, dst.Lower, dst.Upper, dst.Samples, dst.Denoised, dst.NoiseStd} {
			scale(part(values, first+i, len(dst.Misfit)), factor)
		}
	}
	return nil
}
