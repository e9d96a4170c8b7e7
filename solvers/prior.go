package solvers

import (
	"math"
	"math/rand/v2"
)

// Prior is a distribution of functions on the unit square, each given by a fixed
// number of parameters. Its methods are safe for concurrent use.
type Prior interface {
	// Parameters returns the number of parameters of one field, at least 1.
	Parameters() int
	// Draw writes the parameters of a random field.
	Draw(dst []float32, rng *rand.Rand)
	// Evaluate writes the values of the field with those parameters at the nodes of g.
	Evaluate(dst, parameters []float32, g Grid)
	// Symmetry tells which maps of the square leave the distribution unchanged.
	Symmetry() Symmetry
}

// Symmetry is a group of symmetries of the square. Each contains those before it.
type Symmetry int

// The groups under which a prior can be invariant.
const (
	NoSymmetry    Symmetry = iota
	Flips                  // x ↦ 1−x and y ↦ 1−y
	AllSymmetries          // the flips and the exchange of x and y: eight in all
)

// Range is a closed interval, low end first.
type Range = [2]float64

func uniform(rng *rand.Rand, r Range) float64 { return r[0] + (r[1]-r[0])*rng.Float64() }

// fitsFloat32 is false for NaN and for numbers that a field cannot hold.
func fitsFloat32(v float64) bool { return math.Abs(v) <= math.MaxFloat32 }

func checkRange(setting string, r Range) error {
	if !fitsFloat32(r[0]) || !fitsFloat32(r[1]) || r[0] > r[1] {
		return badSetting(setting, "must be a finite range with its low end first; it is [%g, %g]", r[0], r[1])
	}
	return nil
}

func checkPositiveRange(setting string, r Range) error {
	if !(r[0] > 0) {
		return badSetting(setting, "must be positive; it is [%g, %g]", r[0], r[1])
	}
	return checkRange(setting, r)
}

// maxFeatures bounds the bumps or shapes in one field.
const maxFeatures = 1000

func checkFeatures(setting string, count, least int) error {
	if count < least || count > maxFeatures {
		return badSetting(setting, "must be between %d and %d; it is %d", least, maxFeatures, count)
	}
	return nil
}
