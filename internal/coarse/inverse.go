// Package coarse holds the coarse inverses: cheap classical estimates from which a model
// starts. Package solvers builds them, and package models stores and runs them.
package coarse

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/vinet-project/vinet/internal/field"
	"github.com/vinet-project/vinet/internal/forward"
	"github.com/vinet-project/vinet/internal/kernels"
)

// The kinds of [Inverse].
const (
	Tikhonov   = "tikhonov"
	TSVD       = "tsvd"
	RLM        = "rlm"
	Regression = "regression"
)

// Inverse is a cheap classical inverse on a coarse grid, held as plain data.
//
// With H the Operator, W = diag(Weights) and B the Basis, Tikhonov and TSVD give
//
//	Mean + Bᵀ diag(1/(Spectrum + λ)) B Hᵀ W² (data − Offset).
//
// For TSVD λ is 0. For Tikhonov it is Floor plus Strength times the mean of
// (W·noise)², so that each case is regularised according to its own noise; and if
// H is small, a few conjugate-gradient steps then weigh each datum by its own noise.
// Regression has Loadings in place of H·Bᵀ, so it needs no H.
// RLM takes one [RLMStep] for each block of H's rows.
//
// A datum that is NaN is missing, and has the weight zero.
type Inverse struct {
	Kind string
	Grid field.Grid
	// Operator maps nodal values on Grid to data, in the user's units. A regression may have none.
	Operator *forward.Matrix
	// Loadings holds, for each real datum, how much of it each mode of a regression makes.
	Loadings []float32

	// A regression may estimate other maps before the field. Mean, and each row of Basis, then hold them all.
	Mean     []float32 // the prior mean, on Grid
	Offset   []float32 // the mean of the data
	Weights  []float32 // the reciprocal of each real datum's typical noise
	Basis    []float32 // one field on Grid for each entry of Spectrum
	Spectrum []float32 // squared singular values, falling
	Strength float32
	Floor    float32 // λ for noise-free data, which the coarse grid still cannot fit

	Order     []int32 // Operator's equal blocks of rows, by rising wavenumber
	Snapshots []int32 // the number of steps after which each channel is taken
	Step      float32

	// Warning says what the inverse had to leave out, or is empty. A model file does not keep it.
	Warning string

	patterns patternCache
	formed   struct {
		once     sync.Once
		loadings []float32
	}
}

// Data returns the count of real numbers in one case.
func (v *Inverse) Data() int {
	if v.Operator == nil {
		return len(v.Offset)
	}
	return v.Operator.Rows
}

// Channels returns the number of fields that Apply gives for each case.
// The last is the best estimate.
func (v *Inverse) Channels() int {
	if v.Kind == RLM {
		return len(v.Snapshots)
	}
	return len(v.dampingFactors()) * len(v.Mean) / v.Grid.Nodes()
}

// Check reports whatever would make Apply panic or give NaN, as in a damaged file.
func (v *Inverse) Check() error {
	if min(v.Grid.Rows, v.Grid.Cols) < 1 || max(v.Grid.Rows, v.Grid.Cols) > math.MaxInt32 {
		return fmt.Errorf("the coarse grid cannot be %d × %d", v.Grid.Rows, v.Grid.Cols)
	}
	data, nodes := v.Data(), v.Grid.Nodes()
	if v.Operator != nil {
		if err := v.Operator.Check(); err != nil {
			return fmt.Errorf("the coarse operator: %w", err)
		}
		if v.Operator.Cols != nodes {
			return fmt.Errorf("the coarse operator has %d columns, but its grid is %d × %d", v.Operator.Cols, v.Grid.Rows, v.Grid.Cols)
		}
	} else if v.Kind != Regression {
		return errors.New("the coarse inverse has no operator")
	}
	switch v.Kind {
	case Tikhonov, TSVD:
		return v.checkSpectral(data, nodes, 0)
	case Regression:
		return v.checkSpectral(data, max(len(v.Mean)/nodes, 1)*nodes, data*len(v.Spectrum))
	case RLM:
		return v.checkRLM(data)
	}
	return fmt.Errorf("the coarse inverse is of the unknown kind %q", v.Kind)
}

func (v *Inverse) checkSpectral(data, nodes, loadings int) error {
	for _, array := range []struct {
		name   string
		values []float32
		length int
	}{
		{name: "mean", values: v.Mean, length: nodes},
		{name: "offset", values: v.Offset, length: data},
		{name: "weights", values: v.Weights, length: data},
		{name: "spectrum", values: v.Spectrum, length: max(len(v.Spectrum), 1)},
		{name: "basis", values: v.Basis, length: len(v.Spectrum) * nodes},
		{name: "loadings", values: v.Loadings, length: loadings},
		{name: "damping", values: []float32{v.Strength, v.Floor}, length: 2},
	} {
		if len(array.values) != array.length {
			return fmt.Errorf("the coarse inverse's %s has %d entries, not %d", array.name, len(array.values), array.length)
		}
		if !kernels.Finite(array.values) {
			return fmt.Errorf("the coarse inverse's %s holds NaN or infinity", array.name)
		}
	}
	if slices.Min(v.Spectrum) <= 0 || v.Kind != TSVD && min(v.Strength, v.Floor) <= 0 {
		return errors.New("the coarse inverse's spectrum, strength or floor is not positive")
	}
	return nil
}

func (v *Inverse) checkRLM(data int) error {
	blocks := len(v.Order)
	switch {
	case blocks == 0 || data%blocks != 0:
		return fmt.Errorf("the coarse operator's %d rows do not make %d equal blocks", data, blocks)
	case slices.Min(v.Order) < 0 || int(slices.Max(v.Order)) >= blocks:
		return errors.New("the coarse inverse visits a block that its operator lacks")
	case len(v.Snapshots) == 0 || !slices.IsSorted(v.Snapshots) || v.Snapshots[0] < 1 || int(slices.Max(v.Snapshots)) > blocks:
		return fmt.Errorf("the snapshots must rise and lie between 1 and the number of wavenumbers, %d; they are %v", blocks, v.Snapshots)
	case !(v.Step > 0) || !kernels.Finite([]float32{v.Step}):
		return fmt.Errorf("the step must be positive; it is %g", v.Step)
	}
	return nil
}

// Apply inverts the cases in data. dst is indexed [case][channel][node]. noiseStd
// is shaped as data; nil stands for the typical noise. Apply is safe for concurrent
// use, and its result does not depend on threads.
func (v *Inverse) Apply(dst, data, noiseStd []float32, cases, threads int) {
	v.ApplyWary(dst, data, noiseStd, nil, cases, threads)
}

// ApplyWary is Apply for data that may hold outliers. distrusted is shaped as data, or empty.
// The readings that it marks have no part in a case's λ or in its first solution, and enough
// conjugate-gradient steps follow to weigh each reading by its own noise, however large H is.
// TSVD and RLM, which know nothing of noise, leave them out.
func (v *Inverse) ApplyWary(dst, data, noiseStd []float32, distrusted []bool, cases, threads int) {
	trusted := data
	if len(distrusted) > 0 {
		trusted = slices.Clone(data)
		for i, is := range distrusted {
			if is {
				trusted[i] = float32(math.NaN())
			}
		}
	}
	if v.Kind == RLM {
		v.applyRLM(dst, trusted, cases)
		return
	}
	// Neighbours go together if both have gaps or neither has.
	size, out := v.Data(), v.Channels()*v.Grid.Nodes()
	for first, end := 0, 1; first < cases; first, end = end, end+1 {
		gaps := HasGaps(data[first*size:][:size])
		for end < cases && HasGaps(data[end*size:][:size]) == gaps {
			end++
		}
		r := run{data: data[first*size : end*size], trusted: trusted[first*size : end*size], gaps: gaps, wary: len(distrusted) > 0}
		if noiseStd != nil {
			r.noiseStd = noiseStd[first*size : end*size]
		}
		v.applySpectral(dst[first*out:end*out], r, threads)
	}
}
