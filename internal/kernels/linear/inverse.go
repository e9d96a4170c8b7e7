package linear

import (
	"errors"
	"fmt"
	"slices"
)

// The kinds of [Inverse].
const (
	Tikhonov = "tikhonov"
	TSVD     = "tsvd"
	RLM      = "rlm"
)

// Inverse is a cheap classical inverse on a coarse grid, held as plain data.
//
// With H the Operator, W = diag(Weights) and B the Basis, Tikhonov and TSVD give
//
//	Mean + Bᵀ diag(1/(Spectrum + λ)) B Hᵀ W² (data − Offset).
//
// For TSVD λ is 0. For Tikhonov it is Strength times the mean of (W·noise)², so
// that each case is regularised according to its own noise. RLM takes one
// [RLMStep] for each block of H's rows.
type Inverse struct {
	Kind string
	Grid Grid
	// Operator maps nodal values on Grid to data, in the user's units.
	Operator *Matrix

	Mean     []float32 // the prior mean, on Grid
	Offset   []float32 // Operator·Mean
	Weights  []float32 // the reciprocal of each real datum's typical noise
	Basis    []float32 // one field on Grid for each entry of Spectrum
	Spectrum []float32 // squared singular values, falling
	Strength float32

	Order     []int32 // Operator's equal blocks of rows, by rising wavenumber
	Snapshots []int32 // the number of steps after which each channel is taken
	Step      float32
}

// leastDamping bounds λ/Spectrum[0] from below. Hᵀ W² d is rounded to float32,
// and a smaller λ would amplify that rounding past the signal.
const leastDamping = 1e-8

// Channels returns the number of fields that Apply gives for each case.
// The last is the best estimate.
func (v *Inverse) Channels() int {
	if v.Kind == RLM {
		return len(v.Snapshots)
	}
	return 1
}

// Check reports whatever would make Apply panic or give NaN, as in a damaged file.
func (v *Inverse) Check() error {
	if v.Operator == nil {
		return errors.New("the coarse inverse has no operator")
	}
	if err := v.Operator.Check(); err != nil {
		return fmt.Errorf("the coarse operator: %w", err)
	}
	data, nodes := v.Operator.Rows, v.Operator.Cols
	if v.Grid.Rows < 1 || nodes%v.Grid.Rows != 0 || nodes/v.Grid.Rows != v.Grid.Cols {
		return fmt.Errorf("the coarse operator has %d columns, but its grid is %d × %d", nodes, v.Grid.Rows, v.Grid.Cols)
	}
	switch v.Kind {
	case Tikhonov, TSVD:
		return v.checkSpectral(data, nodes)
	case RLM:
		return v.checkRLM(data)
	}
	return fmt.Errorf("the coarse inverse is of the unknown kind %q", v.Kind)
}

func (v *Inverse) checkSpectral(data, nodes int) error {
	for _, array := range []struct {
		name   string
		values []float32
		length int
	}{
		{"mean", v.Mean, nodes},
		{"offset", v.Offset, data},
		{"weights", v.Weights, data},
		{"spectrum", v.Spectrum, max(len(v.Spectrum), 1)},
		{"basis", v.Basis, len(v.Spectrum) * nodes},
		{"strength", []float32{v.Strength}, 1},
	} {
		if len(array.values) != array.length {
			return fmt.Errorf("the coarse inverse's %s has %d entries, not %d", array.name, len(array.values), array.length)
		}
		if !finite(array.values) {
			return fmt.Errorf("the coarse inverse's %s holds NaN or infinity", array.name)
		}
	}
	if slices.Min(v.Spectrum) <= 0 || v.Strength < 0 {
		return errors.New("the coarse inverse's spectrum or strength is not positive")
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
	case !(v.Step > 0) || !finite([]float32{v.Step}):
		return fmt.Errorf("the step must be positive; it is %g", v.Step)
	}
	return nil
}

// Apply inverts the cases in data. dst is indexed [case][channel][node]. noiseStd
// is shaped as data; nil stands for the typical noise. Apply is safe for concurrent use.
func (v *Inverse) Apply(dst, data, noiseStd []float32, cases int) {
	if v.Kind == RLM {
		v.applyRLM(dst, data, cases)
		return
	}
	size, nodes, rank := v.Operator.Rows, v.Operator.Cols, len(v.Spectrum)
	buffer := borrow((size + rank) * cases)
	defer buffer.release()
	residuals, modes := buffer.data[:size*cases], buffer.data[size*cases:]
	for c := range cases {
		in, out := data[c*size:][:size], residuals[c*size:][:size]
		for i, w := range v.Weights {
			out[i] = (in[i] - v.Offset[i]) * w * w // w·w alone could overflow
		}
	}
	v.Operator.ApplyTranspose(dst, residuals, cases)
	basis := Matrix{Rows: rank, Cols: nodes, Values: v.Basis}
	basis.Apply(modes, dst, cases)
	for c := range cases {
		damping := v.damping(noiseStd, c)
		for k, s := range v.Spectrum {
			modes[c*rank+k] /= s + damping
		}
	}
	basis.ApplyTranspose(dst, modes, cases)
	for c := range cases {
		out := dst[c*nodes:][:nodes]
		for i, mean := range v.Mean {
			out[i] += mean
		}
	}
}

// damping returns λ for case c.
func (v *Inverse) damping(noiseStd []float32, c int) float32 {
	if v.Kind == TSVD {
		return 0
	}
	variance := float32(1)
	if noiseStd != nil {
		var sum float32
		for i, std := range noiseStd[c*len(v.Weights):][:len(v.Weights)] {
			relative := std * v.Weights[i]
			sum += relative * relative
		}
		variance = sum / float32(len(v.Weights))
	}
	return max(v.Strength*variance, leastDamping*v.Spectrum[0])
}

func (v *Inverse) applyRLM(dst, data []float32, cases int) {
	size, nodes := v.Operator.Rows, v.Operator.Cols
	rows := size / len(v.Order)
	state := borrow(nodes * cases)
	defer state.release()
	clear(state.data)
	steps := 0
	for channel, until := range v.Snapshots {
		for ; steps < int(until); steps++ {
			first := int(v.Order[steps]) * rows
			RLMStep(state.data, v.Grid, v.Operator.Slice(first, first+rows), data[first:], size, v.Step)
		}
		for c := range cases {
			copy(dst[(c*len(v.Snapshots)+channel)*nodes:], state.data[c*nodes:][:nodes])
		}
	}
}

// RLMStep takes one step of the recursive linearisation method for each of the
// fields: u ← u − step·g/max|g|, where g = H*(Hu − d) and the adjoint H* is that
// of L² on the grid. Case c's data for this block start at data[c*stride].
func RLMStep(fields []float32, grid Grid, block *Matrix, data []float32, stride int, step float32) {
	nodes, rows := grid.Nodes(), block.Rows
	cases := len(fields) / nodes
	buffer := borrow((rows + nodes) * cases)
	defer buffer.release()
	residuals, gradients := buffer.data[:rows*cases], buffer.data[rows*cases:]
	block.Apply(residuals, fields, cases)
	for c := range cases {
		for i, d := range data[c*stride:][:rows] {
			residuals[c*rows+i] -= d
		}
	}
	block.ApplyTranspose(gradients, residuals, cases)
	for c := range cases {
		g, u := gradients[c*nodes:][:nodes], fields[c*nodes:][:nodes]
		// Divide by the lumped mass, which is halved along each edge.
		for j := range grid.Cols {
			g[j] *= 2
			g[nodes-1-j] *= 2
		}
		for i := range grid.Rows {
			g[i*grid.Cols] *= 2
			g[nodes-1-i*grid.Cols] *= 2
		}
		var peak float32
		for _, v := range g {
			if v > peak {
				peak = v
			} else if -v > peak {
				peak = -v
			}
		}
		if scale := step / peak; scale-scale == 0 {
			for i, v := range g {
				u[i] -= scale * v
			}
		}
	}
}
