package models

import (
	"context"
	"math"
	"slices"

	"github.com/vinet-project/vinet/internal/field"
	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/internal/scores"
)

// The candidates for the sampler's Pull and Spread.
var (
	pulls   = []float64{0, 0.5, 2, 8, 32}
	spreads = []float64{0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2, 1.35, 1.5}
)

const (
	samplerCases   = 64
	samplerBatches = 5 // of samplesAtOnce, for each case
)

// calibrateSampler chooses the pull and the spread with which the 90% intervals of means over
// blocks, of all sizes alike, come nearest to holding the truth in 90% of the held-out cases.
func (m *Model) calibrateSampler(ctx context.Context, from *source, threads int) error {
	grid := m.settings.Grid
	weights := slices.Repeat([]float64{1}, grid.Nodes())
	for node := range weights {
		if !m.mask.Has(node) {
			weights[node] = 0
		}
	}
	tiles := scores.Tile(grid, weights)
	coverages := make([][][]float64, samplerCases) // [case][candidate][size]
	err := kernels.ForEach(ctx, threads, samplerCases/samplesAtOnce, func(_ context.Context, _, group int) error {
		h, err := m.answerDraws(ctx, from, from.heldOutInTurn, group*samplesAtOnce, samplesAtOnce)
		if err != nil {
			return err
		}
		d, err := m.newDrawer(grid)
		if err != nil {
			return err
		}
		for i, draw := range h.draws {
			r, number := h.span(i, 1), group*samplesAtOnce+i
			c := &caseState{number: number, data: draw.noisy, mean: r.Mean, std: r.Std, denoising: denoising{noiseStd: r.NoiseStd, level: h.traits[i].level}}
			coverages[number] = d.tryCandidates(c, part(h.truth, i, len(h.draws)), tiles, from.seed)
		}
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	s, least := &m.sampler.settings, math.Inf(1)
	for candidate := range coverages[0] {
		// So few cases cannot tell near candidates apart, and then the flow's own spread is the better guess.
		const likelyChange = 0.07
		pull, spread := pulls[candidate/len(spreads)], spreads[candidate%len(spreads)]
		if gap := coverageGap(coverages, candidate) + square((spread-1)/likelyChange); gap < least {
			s.Pull, s.Spread, least = pull, spread, gap
		}
	}
	return nil
}

// tryCandidates returns one case's coverage for each candidate and size of block.
func (d *drawer) tryCandidates(c *caseState, truth []float32, tiles []scores.Blocks, seed string) (coverages [][]float64) {
	m, tried := d.model, pulls
	if d.step == nil {
		tried = pulls[:1]
	}
	known := m.conditionOf(newThinner(m.settings.Grid, m.sampler.settings.Grid), c.mean, c.std, c.level)
	pulled := make([][]float32, len(tried))
	for batch := range samplerBatches {
		d.generate(c, known, seed, batch)
		for i, pull := range tried {
			pulled[i] = append(pulled[i], d.samples...)
			d.pull(pulled[i][batch*len(d.samples):], c, pull)
		}
	}
	samples := make([]float32, len(pulled[0]))
	for i := range tried {
		for _, spread := range spreads {
			copy(samples, pulled[i])
			m.spreadSamples(samples, c.mean, spread)
			var bySize []float64
			for _, tile := range tiles {
				bySize = append(bySize, tile.Score(scores.Ensemble{Samples: samples, Truth: truth}, m.settings.Bounds).OffBoundsCoverage)
			}
			coverages = append(coverages, bySize)
		}
	}
	return coverages
}

// coverageGap sums over the sizes the squared distance of the mean coverage from the band's
// level. Each is relative to its sampling variance, plus a gap that is too small to matter.
func coverageGap(coverages [][][]float64, candidate int) (gap float64) {
	const negligible = 0.015
	for size := range coverages[0][candidate] {
		var count, sum, squares float64
		for _, ofCase := range coverages {
			if v := ofCase[candidate][size]; !math.IsNaN(v) {
				count, sum, squares = count+1, sum+v, squares+square(v-field.BandLevel)
			}
		}
		if count > 0 {
			gap += square(sum/count-field.BandLevel) / (squares/square(count) + square(negligible))
		}
	}
	return gap
}
