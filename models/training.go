package models

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"

	"github.com/vinet-project/vinet/models/internal/nn"
)

// Examples are the cases to train on. The functions must be safe for concurrent use.
type Examples struct {
	Count  int
	Layout Layout
	// Clean reads the noise-free data of case i.
	Clean func(dst []float32, i int) error
	// Noise draws noisy data, and gives the standard deviation of each real number in them.
	Noise func(noisy, std, clean []float32, rng *rand.Rand)
	// Ordinary is Noise without its outliers. It is nil if there are none.
	Ordinary func(noisy, std, clean []float32, rng *rand.Rand)
	// Gaps draws which real numbers of a case are missing. It is nil if none ever are.
	Gaps func(missing []bool, rng *rand.Rand)
	// Field evaluates the true field of case i. [TrainDenoiser] does not need it.
	Field func(dst []float32, i int, grid Grid) error
}

// Training is what the two phases have in common. Every field is required unless it says otherwise.
type Training struct {
	Steps, Batch int
	// Rate is the largest learning rate. It is reached after a twentieth of the
	// steps and falls in a line to zero, unless HalveEvery is set: then it holds
	// from the first step and is halved after each HalveEvery of them.
	Rate       float64
	HalveEvery int
	// Muon updates the hidden matrices by Muon instead of Adam.
	Muon bool
	// Clip is the largest norm of a gradient, or 0 for any.
	Clip float64
	// Validation is the share of the cases that is held out, evenly spaced.
	Validation float64
	// KeepBest ends the run with the weights that did best on the held-out cases, not the last.
	KeepBest bool
	// ELBO, if set, replaces the default loss by the paper's.
	ELBO *ELBO
	Seed string
}

// ELBO holds the priors of the paper's loss, the negative evidence lower bound.
type ELBO struct {
	// PriorVariance is ε₀², the variance of the prior about the truth, on values scaled to order one.
	PriorVariance float64
	// Window is the odd width p from which the inverse-gamma priors come: shape
	// p²/2 − 1, and scale p²/2 times the local mean of the squared noise.
	Window int
}

// Monitor connects a training run to whatever supervises it. Any field may be nil.
type Monitor struct {
	// Threads is asked before each step. The result does not depend on it.
	Threads  func() int
	Progress func(step, steps int, loss float64)
	// Save is called when Due says so and when the context is cancelled. If Load
	// finds what was saved, the run goes on from there to the same result.
	Due  func() bool
	Save func(write func(io.Writer) error) error
	Load func(read func(io.Reader) error) (found bool, err error)
}

func (m Monitor) threads() int {
	if m.Threads == nil {
		return 1
	}
	return min(max(m.Threads(), 1), mostWorkers)
}

// mostWorkers is the most threads that training uses.
const mostWorkers = 8

// ErrDiverged is the cause of an error from a run whose loss grew without bound.
var ErrDiverged = nn.ErrDiverged

// Curve is the course of one phase, as squared errors relative to the squared truth.
type Curve struct {
	Name       string    `json:"name"`
	Steps      []int     `json:"steps"`
	Training   []float64 `json:"training"`
	Validation []float64 `json:"validation"`
	// Kept is the step whose weights [Training.KeepBest] kept, and 0 without it.
	Kept int `json:"kept,omitzero"`
}

func (t Training) check() error {
	switch {
	case t.Steps < 1 || t.Batch < 1 || !(t.Rate > 0) || t.HalveEvery < 0:
		return errors.New("steps, batch and learning rate must be positive")
	case t.ELBO != nil && (!(t.ELBO.PriorVariance > 0) || t.ELBO.Window < 3 || t.ELBO.Window%2 == 0):
		return errors.New("the paper's loss needs a positive prior variance and an odd window of at least 3")
	}
	return nil
}

func (t Training) rate(step int) float64 {
	if t.HalveEvery > 0 {
		return math.Ldexp(t.Rate, -(step / t.HalveEvery))
	}
	const warmUp = 0.05 // the share of the steps in which the rate rises; it then falls to zero
	done, steps := float64(step), float64(t.Steps)
	return t.Rate * min((done+1)/(warmUp*steps+1), (steps-done)/((1-warmUp)*steps))
}

func (t Training) optimiser() nn.Optimiser {
	o := nn.Optimiser{Muon: t.Muon, Decay2: 0.99, Clip: t.Clip}
	if t.ELBO != nil {
		o.Decay2 = 0.999
	}
	return o
}

// Split returns which of count cases are trained on and which are held out. It
// depends on neither the seed nor the phase.
func (t Training) Split(count int) (train, held []int, err error) {
	const slack = 1e-9 // for a product that rounds to just below a whole number
	for i := range count {
		if int(float64(i+1)*t.Validation+slack) > int(float64(i)*t.Validation+slack) {
			held = append(held, i)
		} else {
			train = append(train, i)
		}
	}
	if len(train) == 0 || len(held) == 0 {
		return nil, nil, fmt.Errorf("a validation share of %g of %d cases leaves %d to train on and %d to validate on; give more cases or change the share",
			t.Validation, count, len(train), len(held))
	}
	return train, held, nil
}

// newRand returns a stream that depends on its arguments alone.
func newRand(seed, purpose string, i int) *rand.Rand {
	return rand.New(rand.NewChaCha8(sha256.Sum256(fmt.Appendf(nil, "%s\x00%s\x00%d", seed, purpose, i))))
}

// shardSize returns how many images of a batch one graph takes at once: enough
// to fill the kernels, while leaving work for a second thread.
func shardSize(batch, pixels int) int {
	const enoughPixels = 4096
	size := max(1, min(enoughPixels/pixels, batch/2))
	for batch%size != 0 {
		size--
	}
	return size
}
