package solvers

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
)

// noiseSizes holds, for each model, the standard deviation at level 1 of each
// real number in one group of data.
var noiseSizes = map[string]func(std, clean []float32, parts int){
	"gaussian": func(std, _ []float32, _ int) { fill(std, 1) },
	"multiplicative": func(std, clean []float32, parts int) {
		for i := 0; i < len(clean); i += parts {
			fill(std[i:i+parts], float32(math.Sqrt(sumSquares(clean[i:i+parts]))))
		}
	},
	"peak": func(std, clean []float32, parts int) {
		var peak float64
		for i := 0; i < len(clean); i += parts {
			if square := sumSquares(clean[i : i+parts]); square > peak {
				peak = square
			}
		}
		fill(std, float32(math.Sqrt(peak)))
	},
}

// Noise adds independent Gaussian noise to data. It is safe for concurrent use.
type Noise struct {
	size   func(std, clean []float32, parts int)
	level  Range
	layout Layout
	group  int // how many real numbers share a peak
}

// NewNoise returns noise whose level is drawn uniformly for each case. Its standard
// deviation, in the real and the imaginary part alike, depends on the model:
//
//	gaussian        level, in the units of the data
//	multiplicative  level·|d|
//	peak            level·max|d|, over each wavenumber of [Helmholtz] data and otherwise over the case
func NewNoise(problem Problem, model string, level Range) (*Noise, error) {
	size, ok := noiseSizes[model]
	switch {
	case !ok:
		return nil, badSetting("model", "must be one of %q; it is %q", slices.Sorted(maps.Keys(noiseSizes)), model)
	case level[0] < 0:
		return nil, badSetting("level", "must not be negative; it is %g", level[0])
	}
	if err := checkRange("level", level); err != nil {
		return nil, err
	}
	layout := problem.Layout()
	return &Noise{size, level, layout, layout.Len() / cmp.Or(len(wavenumbersOf(problem)), 1)}, nil
}

// wavenumbersOf returns nil for a problem that has none.
func wavenumbersOf(problem Problem) []float64 {
	if p, ok := problem.(interface{ WithDefaults() Helmholtz }); ok {
		return p.WithDefaults().Wavenumbers
	}
	return nil
}

func (n *Noise) unitStd(std, clean []float32) {
	for g := range len(clean) / n.group {
		n.size(nth(std, g, n.group), nth(clean, g, n.group), n.layout.Parts())
	}
}

// Draw writes one case's noisy data and the standard deviation of each real
// number, and returns the level that it drew. noisy may be clean.
func (n *Noise) Draw(noisy, std, clean []float32, rng *rand.Rand) (level float64) {
	level = uniform(rng, n.level)
	n.unitStd(std, clean)
	for i, d := range clean {
		std[i] *= float32(level)
		noisy[i] = d + std[i]*float32(rng.NormFloat64())
	}
	return level
}

// Add draws noise for every case. That of case i depends on the seed and on i alone.
func (n *Noise) Add(clean []float32, seed string) (noisy, std []float32) {
	noisy, std = make([]float32, len(clean)), make([]float32, len(clean))
	size := n.layout.Len()
	for i := range len(clean) / size {
		n.Draw(nth(noisy, i, size), nth(std, i, size), nth(clean, i, size), NewRand("noise", seed, i))
	}
	return noisy, std
}

// Typical returns each real datum's root-mean-square noise, over the cases and the range of levels.
func (n *Noise) Typical(clean []float32) []float32 {
	size, low, high := n.layout.Len(), n.level[0], n.level[1]
	std := make([]float32, size)
	typical := rootMeanSquare(len(clean)/size, size, func(i int) []float32 {
		n.unitStd(std, nth(clean, i, size))
		return std
	})
	rescale(typical, math.Sqrt((low*low+low*high+high*high)/3))
	return typical
}
