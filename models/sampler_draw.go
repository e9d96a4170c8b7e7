package models

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/vinet-project/vinet/internal/field"
	"github.com/vinet-project/vinet/internal/kernels"
)

// Correlated reports whether the model's samples vary together from node to node as its
// errors do, which they need a sampler or a δ for. If not, a sample is right at each node
// alone, and any sum over nodes varies far too little.
func (m *Model) Correlated() bool { return m.sampler != nil || m.settings.Network.Delta > 0 }

// A thinner takes fields from an answer's grid to the sampler's, as local means over the domain.
type thinner struct {
	spread *field.Resampler
	areas  []float32
}

func newThinner(from, to Grid) *thinner {
	if from.Rows < to.Rows || from.Cols < to.Cols {
		return &thinner{spread: field.NewResampler(from, to)} // a coarser mesh is interpolated
	}
	t := &thinner{spread: field.NewResampler(to, from), areas: make([]float32, to.Nodes())}
	t.spread.ApplyTranspose(t.areas, slices.Repeat([]float32{1}, from.Nodes()))
	return t
}

func (t *thinner) apply(dst, src []float32) {
	if t.areas == nil {
		t.spread.Apply(dst, src)
		return
	}
	t.spread.ApplyTranspose(dst, src)
	for node, area := range t.areas {
		dst[node] /= area
	}
}

func (m *Model) conditionOf(t *thinner, mean, std []float32, level float64) condition {
	s, nodes := &m.settings, m.sampler.settings.Grid.Nodes()
	c := condition{mean: make([]float32, nodes), std: make([]float32, nodes), logLevel: float32(math.Log(level / s.TypicalLevel))}
	t.apply(c.mean, mean)
	t.apply(c.std, std)
	for node := range nodes {
		if c.mean[node], c.std[node] = s.scaled(c.mean[node]), c.std[node]/float32(s.FieldScale); c.std[node] == 0 {
			c.mean[node] = 0 // outside the domain
		}
	}
	return c
}

// samplesAtOnce go through the flow and the forward map together.
const samplesAtOnce = 4

// A drawer is one thread's work space for samples on one grid.
type drawer struct {
	model   *Model
	flow    *flow
	refine  *field.Resampler
	forward *forwardMap
	step    *dataStep // nil without a forward map
	detail  float32
	z       []float32 // on the sampler's grid
	samples []float32
	rngs    [samplesAtOnce]*rand.Rand
}

func (m *Model) newDrawer(grid Grid) (*drawer, error) {
	s := &m.sampler.settings
	d := &drawer{
		model: m, flow: m.sampler.newFlow(samplesAtOnce), refine: field.NewResampler(s.Grid, grid), forward: m.newForward(grid), step: m.newDataStep(grid),
		z: make([]float32, samplesAtOnce*s.Grid.Nodes()), samples: make([]float32, samplesAtOnce*grid.Nodes()),
	}
	if grid != s.Grid {
		d.detail = float32(s.Detail)
	}
	return d, d.flow.graph.Compile(nil)
}

// generate sets d.samples to one batch of the flow's, which may lie beyond the bounds.
func (d *drawer) generate(c *caseState, known condition, seed string, batch int) {
	for i := range d.rngs {
		d.rngs[i] = newRand(seed, fmt.Sprint("sample of case ", c.number), batch*samplesAtOnce+i)
		d.model.sampler.noise(part(d.z, i, samplesAtOnce), d.rngs[i])
	}
	d.flow.integrate(d.z, known, d.model.sampler.settings.Steps)
	for i, rng := range d.rngs {
		sample := part(d.samples, i, samplesAtOnce)
		d.refine.Apply(sample, part(d.z, i, samplesAtOnce))
		for node, z := range sample {
			if d.detail > 0 {
				z += d.detail * float32(rng.NormFloat64())
			}
			sample[node] = c.mean[node] + c.std[node]*z
		}
	}
}

// pull moves a batch of samples toward the data.
func (d *drawer) pull(samples []float32, c *caseState, pull float64) {
	if pull > 0 && d.step != nil {
		d.step.apply(samples, c, pull, d.rngs[:])
	}
}

// spreadSamples multiplies each sample's departure from the mean, and confines it.
func (m *Model) spreadSamples(samples, mean []float32, spread float64) {
	for sample := range slices.Chunk(samples, len(mean)) {
		kernels.Combine(sample, float32(spread), sample, float32(1-spread), mean)
	}
	m.confine(samples)
}

// sample gives the samples of a model with a sampler.
func (e *engine) sample(ctx context.Context, c *caseState, o Options) error {
	m := e.model
	if m.sampler == nil || len(c.samples) == 0 {
		return nil
	}
	known, size := m.conditionOf(e.thinner(), c.mean, c.std, c.level), samplesAtOnce*len(c.mean)
	batches := (len(c.samples) + size - 1) / size
	misfits := make([]float64, batches*samplesAtOnce)
	err := kernels.ForEach(ctx, min(o.Threads, mostWorkers), batches, func(_ context.Context, worker, batch int) error {
		d, err := e.drawers.get(worker)
		if err != nil {
			return err
		}
		d.generate(c, known, o.Seed, batch)
		d.pull(d.samples, c, m.sampler.settings.Pull)
		m.spreadSamples(d.samples, c.mean, m.sampler.settings.Spread)
		copy(c.samples[batch*size:], d.samples)
		if len(c.sampleMisfit) > 0 {
			d.measure(misfits[batch*samplesAtOnce:], c)
		}
		return nil
	})
	if len(c.sampleMisfit) > 0 {
		slices.Sort(misfits[:o.Samples])
		c.sampleMisfit[0] = float32(misfits[o.Samples/2])
	}
	return err
}

// measure gives the misfit of each of d.samples.
func (d *drawer) measure(misfits []float64, c *caseState) {
	predicted := kernels.Borrow(samplesAtOnce * len(c.data))
	defer predicted.Release()
	d.forward.apply(predicted.Data, d.samples, samplesAtOnce, 1)
	for i := range samplesAtOnce {
		misfits[i] = misfit(part(predicted.Data, i, samplesAtOnce), c.data, d.model.expectedMiss(c.noiseStd))
	}
}

func (e *engine) thinner() *thinner {
	if e.thin == nil {
		e.thin = newThinner(e.grid, e.model.sampler.settings.Grid)
	}
	return e.thin
}
