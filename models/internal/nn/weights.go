// Package nn builds networks as gorgonia graphs whose nodes are fused layers on
// vinet's kernels, and trains them. gorgonia orders the nodes, derives the
// backward graph and sums the gradients where a node feeds several others.
package nn

import (
	"crypto/sha256"
	"math/rand/v2"

	"github.com/vinet-project/vinet/internal/kernels"
)

// Param is the weights of one layer: a Rows × Cols matrix, then any bias.
type Param struct {
	Name       string
	Rows, Cols int
	Values     []float32

	size    int     // of Values, which are allocated late
	offset  int     // in a gradient
	spread  float64 // standard deviation of the matrix's first values
	hidden  bool    // the matrix maps features to features, so Muon suits it
	filter  *kernels.Filter
	flipped []float32 // the matrix's transpose, for the layers that need it
	flips   bool
}

func (p *Param) matrix(values []float32) kernels.Mat[float32] {
	return kernels.RowMajor(values[:p.Rows*p.Cols], p.Rows, p.Cols)
}

func (p *Param) bias(values []float32) []float32 { return values[p.Rows*p.Cols:] }

// refresh derives what the layers read from Values.
func (p *Param) refresh(backward bool) {
	if p.filter != nil {
		p.filter.Load(p.Values, backward)
	}
	if p.flips && backward {
		if p.flipped == nil {
			p.flipped = make([]float32, p.Rows*p.Cols)
		}
		kernels.Copy(kernels.RowMajor(p.flipped, p.Cols, p.Rows), p.matrix(p.Values).T())
	}
}

// Weights is the parameters of a network. The first graph built on it declares
// them; after that, any number of graphs may read them at once.
type Weights struct {
	Params []*Param
	size   int
}

// Len returns the count of values, which is also the length of a gradient.
func (w *Weights) Len() int { return w.size }

// Len returns the count of values that the layer needs.
func (p *Param) Len() int { return p.size }

// declare returns the parameter with the name of like, adding like if there is none.
func (w *Weights) declare(like Param, biases int) *Param {
	for _, p := range w.Params {
		if p.Name == like.Name {
			return p
		}
	}
	like.size, like.offset = like.Rows*like.Cols+biases, w.size
	w.Params, w.size = append(w.Params, &like), w.size+like.size
	return &like
}

// Initialise draws the first values. Biases start at zero.
func (w *Weights) Initialise(seed string) {
	for _, p := range w.Params {
		rng := rand.New(rand.NewChaCha8(sha256.Sum256([]byte(seed + "\x00" + p.Name))))
		p.Values = make([]float32, p.size)
		for i := range p.Rows * p.Cols {
			p.Values[i] = float32(p.spread * rng.NormFloat64())
		}
	}
	w.Refresh(false)
}

// Refresh must follow a change of Values by anything but a [Trainer].
func (w *Weights) Refresh(backward bool) {
	for _, p := range w.Params {
		p.refresh(backward)
	}
}
