package models

import (
	"math"
	"math/rand/v2"
	"slices"
)

// draw is one case with one draw of noise.
type draw struct {
	index                 int
	rng                   *rand.Rand
	clean, noisy, trueStd []float32
	missing               []bool
	denoising
	// errors and entropy are those of the network that last learned from it.
	errors  squaredError
	entropy float64
}

func newDraws(layout Layout, count int) []*draw {
	draws, n := make([]*draw, count), layout.Len()
	for i := range draws {
		draws[i] = &draw{clean: make([]float32, n), noisy: make([]float32, n), trueStd: make([]float32, n), missing: make([]bool, n), denoising: newDenoising(layout)}
	}
	return draws
}

// source numbers the draws of a run: the same number always gives the same draw.
type source struct {
	Examples
	seed        string
	train, held []int
}

func newSource(examples Examples, t Training, phase string) (*source, error) {
	if err := t.check(); err != nil {
		return nil, err
	}
	train, held, err := t.Split(examples.Count)
	return &source{Examples: examples, seed: t.Seed + "\x00" + phase, train: train, held: held}, err
}

// holdOutAsWell makes the cases that DNet did not train on the held-out ones, and trains
// on none of them. Otherwise calibration would see DNet at better than its usual.
func (s *source) holdOutAsWell(d *Denoiser) {
	if d.settings.Cases != s.Count {
		return // it learned from other data
	}
	_, held, err := Training{Validation: d.settings.Validation}.Split(s.Count)
	train := slices.DeleteFunc(slices.Clone(s.train), func(i int) bool {
		_, found := slices.BinarySearch(held, i)
		return found
	})
	if err == nil && len(train) > 0 {
		s.train, s.held = train, held
	}
}

// Patterns of gaps are numbered from 0, so that draws can share one, and with it a
// factorisation. These two stand for a pattern that no other draw has, and for no gaps.
const (
	ownPattern = -1
	noPattern  = -2
)

// training fills c with a random training case.
func (s *source) training(c *draw, number, pattern int) error {
	c.rng = newRand(s.seed, "train", number)
	return s.fill(c, s.train[c.rng.IntN(len(s.train))], "train gaps", pattern)
}

// ordinary fills c with a training case that has neither gaps nor outliers, from which to take scales.
func (s *source) ordinary(c *draw, number int) error {
	plain := *s
	if s.Ordinary != nil {
		plain.Noise = s.Ordinary
	}
	return plain.training(c, -1-number, noPattern)
}

// heldOut fills c with the held-out cases in turn.
func (s *source) heldOut(c *draw, number, pattern int) error {
	c.rng = newRand(s.seed, "held", number)
	return s.fill(c, s.held[number%len(s.held)], "held gaps", pattern)
}

func (s *source) fill(c *draw, index int, patterns string, pattern int) error {
	c.index = index
	if err := s.Clean(c.clean, index); err != nil {
		return err
	}
	s.Noise(c.noisy, c.trueStd, c.clean, c.rng)
	switch {
	case s.Gaps == nil || pattern == noPattern:
		return nil
	case pattern == ownPattern:
		s.Gaps(c.missing, c.rng)
	default:
		s.Gaps(c.missing, newRand(s.seed, patterns, pattern))
	}
	for i, gone := range c.missing {
		if gone {
			c.noisy[i] = float32(math.NaN())
		}
	}
	return nil
}

// perWorker holds one value for each thread of a run, made when it is first needed.
type perWorker[T any] struct {
	create func() (*T, error)
	values [mostWorkers]*T
}

func (p *perWorker[T]) get(worker int) (*T, error) {
	if p.values[worker] == nil {
		value, err := p.create()
		if err != nil {
			return nil, err
		}
		p.values[worker] = value
	}
	return p.values[worker], nil
}
