package stages

import (
	"cmp"
	"math/rand/v2"

	"github.com/vinet-project/vinet/models"
	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/solvers"
	"github.com/vinet-project/vinet/stages/internal/stored"
)

// pairs are data as training takes them. Those of a noise stage are its clean data, which
// get fresh noise at each draw. Loaded data are drawn as they are, with the noise in them.
type pairs struct {
	*stored.Data
	source *stored.Cases
	// ownNoise is the size of the noise in each real number of loaded data, and else nil.
	ownNoise []float32
}

// openPairs opens training data, which the caller must close.
func openPairs(data pipeline.Ref) (*pairs, error) {
	d, err := stored.OpenData(data.Artifact(), buildPrior)
	if err != nil {
		return nil, err
	}
	p := &pairs{Data: d, source: cmp.Or(d.Clean, d.Readings)}
	switch size := d.Layout.Len(); {
	case d.Recipe != nil:
	case d.NoiseStd != nil:
		p.ownNoise, err = d.NoiseStd.Span(0, 1)
	default:
		const mostCases, leastCases, mostValues = 4096, 64, 1 << 24
		var some []float32
		if some, err = d.Readings.Span(0, min(d.Count, mostCases, max(mostValues/size, leastCases))); err == nil {
			p.ownNoise = solvers.NoiseBound(some, size)
		}
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	return p, nil
}

func (p *pairs) examples() models.Examples {
	examples := models.Examples{
		Count:  p.Count,
		Layout: p.Layout,
		Clean:  p.source.Read,
		Noise: func(noisy, std, source []float32, rng *rand.Rand) {
			if p.Recipe != nil {
				p.Recipe.Draw(noisy, std, source, rng)
				return
			}
			copy(noisy, source)
			copy(std, p.ownNoise)
		},
		Field: func(dst []float32, i int, grid solvers.Grid) error {
			p.Truth.Evaluate(dst, i, grid)
			return nil
		},
	}
	if p.Recipe != nil && p.Recipe.HasGaps() {
		examples.Gaps = p.Recipe.Gaps
	}
	if p.Recipe != nil && p.Recipe.HasOutliers() {
		ordinary := p.Recipe.Ordinary()
		examples.Ordinary = func(noisy, std, clean []float32, rng *rand.Rand) { ordinary.Draw(noisy, std, clean, rng) }
	}
	return examples
}

// describeNoise tells a coarse inverse, whose Data are set, how to draw those cases and how noisy they are.
func (p *pairs) describeNoise(setup *solvers.CoarseSetup, cases []int) {
	setup.NoiseStd, setup.NoiseAtMost = p.ownNoise, p.NoiseStd == nil
	var ordinary *solvers.Noise
	if p.Recipe != nil {
		setup.NoiseStd, ordinary = p.Recipe.Typical(setup.Data), p.Recipe.Ordinary()
	}
	setup.Draw = func(noisy []float32, i int, rng *rand.Rand) error {
		err := p.source.Read(noisy, cases[i])
		if ordinary != nil {
			ordinary.Draw(noisy, make([]float32, len(noisy)), noisy, rng)
		}
		return err
	}
}
