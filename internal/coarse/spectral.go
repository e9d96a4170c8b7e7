package coarse

import (
	"slices"

	"github.com/vinet-project/vinet/internal/forward"
	"github.com/vinet-project/vinet/internal/kernels"
)

const (
	// reweightSteps conjugate-gradient steps are taken if the operator and the basis
	// together have at most reweightEntries, so that they stay in the cache.
	reweightSteps   = 3
	reweightEntries = 1 << 20
	// unfactoredSteps are taken round gaps whose pattern is too costly to factorise, and round outliers.
	unfactoredSteps = 12
	// mostLoadings bounds the H·Bᵀ that is formed to speed those round outliers.
	mostLoadings = 1 << 24
	// leastVariance is the share of the mean variance that is added to each datum's,
	// so that none dominates and the steps converge.
	leastVariance = 0.05
)

// dampingFactors returns the factors on λ, one for each set of channels. A regression gives a
// safe estimate beside the sharp one, since real data stray from the simulated in ways
// that the sharp one magnifies.
func (v *Inverse) dampingFactors() []float32 {
	if v.Kind == Regression {
		const safe, sharp = 16, 1
		return []float32{safe, sharp}
	}
	return []float32{1}
}

func (v *Inverse) basis() *forward.Matrix {
	return &forward.Matrix{Rows: len(v.Spectrum), Cols: len(v.Mean), Values: v.Basis}
}

// A run is cases of which all have gaps, or none.
type run struct {
	data, noiseStd []float32
	trusted        []float32 // the data, with gaps for the distrusted readings too
	gaps, wary     bool
}

func (v *Inverse) applySpectral(dst []float32, r run, threads int) {
	data, noiseStd, gaps := r.data, r.noiseStd, r.gaps
	if v.Kind == TSVD {
		data = r.trusted
	}
	size, maps, rank := v.Data(), len(v.Mean), len(v.Spectrum)
	cases := len(data) / size
	buffer := kernels.Borrow((2*size + maps + 4*rank + 1) * cases)
	defer buffer.Release()
	s := &modeSystem{
		Inverse: v, threads: threads, damping: buffer.Take(cases), factors: make([]*factor, cases),
		trust: buffer.Take(size * cases), images: buffer.Take(size * cases), fields: buffer.Take(maps * cases),
		modes: buffer.Take(rank * cases), gradients: buffer.Take(rank * cases), changes: buffer.Take(rank * cases),
	}
	if s.direct = v.Loadings; r.wary && v.Kind != Regression && size*rank <= mostLoadings {
		s.direct = v.loadings()
	}
	for i, d := range r.trusted {
		w := v.Weights[i%size]
		if s.images[i] = (d - v.Offset[i%size]) * w * w; Missing(d) { // w·w alone could overflow
			s.images[i] = 0
		}
	}
	projections := buffer.Take(rank * cases)
	s.toModes(projections, s.images)
	for level, dampingFactor := range v.dampingFactors() {
		steps := 0
		if v.Kind == Regression || v.Kind == Tikhonov && (gaps || noiseStd != nil && len(v.Operator.Values)+len(v.Basis) <= reweightEntries) {
			steps = reweightSteps
		}
		if r.wary {
			steps = unfactoredSteps
		}
		for c := range cases {
			lambda := v.damping(r.trusted, noiseStd, c, gaps || r.wary)
			if s.damping[c] = dampingFactor * lambda; gaps {
				if s.factors[c] = v.factorFor(r.data[c*size:][:size], s.damping[c]); s.factors[c] == nil {
					steps = unfactoredSteps
				}
			}
		}
		s.precondition(s.modes, projections, 1)
		if steps > 0 {
			s.weigh(data, noiseStd, dampingFactor)
			s.gradient(s.gradients, s.modes, data)
			kernels.ConjugateGradients(s, cases, rank, steps)
		}
		v.basis().ApplyTransposeOn(threads, s.fields, s.modes, cases)
		for c := range cases {
			kernels.Combine(dst[(c*len(v.dampingFactors())+level)*maps:][:maps], 1, s.fields[c*maps:][:maps], 1, v.Mean)
		}
	}
}

// damping returns λ for case c.
func (v *Inverse) damping(data, noiseStd []float32, c int, gaps bool) float32 {
	switch {
	case v.Kind == TSVD && gaps:
		// What is left of the data may not fix every mode that was kept.
		return v.Spectrum[len(v.Spectrum)-1] / 8
	case v.Kind == TSVD:
		return 0
	case noiseStd == nil:
		return v.Floor + v.Strength
	}
	var sum, count float32
	for i, w := range v.Weights {
		if at := c*len(v.Weights) + i; w > 0 && !Missing(data[at]) {
			relative := noiseStd[at] * w
			sum, count = sum+relative*relative, count+1
		}
	}
	return v.Floor + v.Strength*sum/max(count, 1)
}

// modeSystem is the [kernels.System] whose solution x minimises
//
//	Σ qᵢ·(W(d − Offset − H·Bᵀx))ᵢ² + λ|x|²,
//
// where qᵢ is 0 at a gap, and elsewhere λ over datum i's own damping. The solution with
// q = 1 outside the gaps is both the start and the preconditioner.
type modeSystem struct {
	*Inverse
	threads                   int
	damping, trust            []float32
	factors                   []*factor // nil for a case whose gaps, if any, are not factorised
	modes, gradients, changes []float32
	fields, images            []float32 // work space
	direct                    []float32 // H·Bᵀ, or nil if it is applied in two steps
}

// loadings returns H·Bᵀ, which it forms only once.
func (v *Inverse) loadings() []float32 {
	v.formed.once.Do(func() { v.formed.loadings = v.formLoadings() })
	return v.formed.loadings
}

func (v *Inverse) formLoadings() []float32 {
	if v.Kind == Regression {
		return slices.Clone(v.Loadings)
	}
	size, rank := v.Data(), len(v.Spectrum)
	byMode, rows := make([]float32, size*rank), make([]float32, size*rank)
	v.Operator.Apply(byMode, v.Basis, rank)
	kernels.Transpose(rows, byMode, rank, size)
	return rows
}

func (v *Inverse) asMatrix(loadings []float32) *forward.Matrix {
	return &forward.Matrix{Rows: v.Data(), Cols: len(v.Spectrum), Values: loadings}
}

// toData sets data = H·Bᵀ·modes.
func (s *modeSystem) toData(data, modes []float32) {
	cases := len(s.damping)
	if s.direct != nil {
		s.asMatrix(s.direct).ApplyOn(s.threads, data, modes, cases)
		return
	}
	s.basis().ApplyTransposeOn(s.threads, s.fields, modes, cases)
	s.Operator.ApplyOn(s.threads, data, s.fields, cases)
}

// toModes is the transpose of toData.
func (s *modeSystem) toModes(modes, data []float32) {
	cases := len(s.damping)
	if s.direct != nil {
		s.asMatrix(s.direct).ApplyTransposeOn(s.threads, modes, data, cases)
		return
	}
	s.Operator.ApplyTransposeOn(s.threads, s.fields, data, cases)
	s.basis().ApplyOn(s.threads, modes, s.fields, cases)
}

// weigh sets each datum's trust to its weight times q.
func (s *modeSystem) weigh(data, noiseStd []float32, dampingFactor float32) {
	for at, d := range data {
		w := s.Weights[at%len(s.Weights)]
		switch {
		case Missing(d):
			s.trust[at] = 0
		case noiseStd == nil || s.Kind == TSVD:
			s.trust[at] = w
		default:
			relative, lambda := noiseStd[at]*w, s.damping[at/len(s.Weights)]/dampingFactor
			s.trust[at] = w * (1 + leastVariance) / ((s.Floor+s.Strength*relative*relative)/lambda + leastVariance)
		}
	}
}

// gradient sets dst to that of half the objective at x; without data, to its linear part.
func (s *modeSystem) gradient(dst, x, data []float32) {
	size, rank := s.Data(), len(s.Spectrum)
	s.toData(s.images, x)
	for c := range s.damping {
		for i, w := range s.Weights {
			at := c*size + i
			if data != nil && !Missing(data[at]) {
				s.images[at] -= data[at] - s.Offset[i]
			}
			s.images[at] = s.images[at] * w * s.trust[at]
		}
	}
	s.toModes(dst, s.images)
	for i := range dst {
		dst[i] += s.damping[i/rank] * x[i]
	}
}

// precondition sets dst to sign times the solutions for q = 1 with the right sides in src.
func (s *modeSystem) precondition(dst, src []float32, sign float32) {
	rank := len(s.Spectrum)
	for c, lambda := range s.damping {
		out, in := dst[c*rank:][:rank], src[c*rank:][:rank]
		if f := s.factors[c]; f != nil {
			f.solve(out, in)
			kernels.Combine(out, sign, out, 0, out)
			continue
		}
		for k, value := range s.Spectrum {
			out[k] = sign * in[k] / (value + lambda)
		}
	}
}

func (s *modeSystem) Descend(descents []float32, products []float64) {
	s.precondition(descents, s.gradients, -1)
	rank := len(s.Spectrum)
	for c := range products {
		var product float32
		for k := c * rank; k < (c+1)*rank; k++ {
			product -= s.gradients[k] * descents[k]
		}
		products[c] = float64(product)
	}
}

func (s *modeSystem) Curve(directions []float32, curvatures []float64) {
	s.gradient(s.changes, directions, nil)
	rank := len(s.Spectrum)
	for c := range curvatures {
		var curvature float32
		for k := c * rank; k < (c+1)*rank; k++ {
			curvature += directions[k] * s.changes[k]
		}
		curvatures[c] = float64(curvature)
	}
}

func (s *modeSystem) Advance(c int, length float32, direction []float32) {
	first := c * len(direction)
	for k, p := range direction {
		s.modes[first+k] += length * p
		s.gradients[first+k] += length * s.changes[first+k]
	}
}
