package models

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/vinet-project/vinet/internal/coarse"
	"github.com/vinet-project/vinet/internal/forward/builtin"
	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/models/internal/nn"
)

// Plan is what the second phase builds on, and what it is to make.
type Plan struct {
	// Denoiser comes from the first phase, and the model takes it over. If it is
	// nil, the model has no DNet, and trains an SNet of its own.
	Denoiser *Denoiser
	// Inverse is the coarse classical inverse that ENet improves on.
	Inverse *coarse.Inverse
	// BackProjector carries residuals back to the field. Only a Network with rounds has one.
	BackProjector *coarse.BackProjector
	// Map is the forward map of a problem that is not linear, and otherwise nil.
	Map *builtin.Spec
	// StandIn takes the place of a forward map that is known only by pairs, and is otherwise nil.
	StandIn *coarse.StandIn
	Network Network
	// Mask says which nodes of Grid are in the domain, or is nil if all are.
	Mask []bool
	// Bounds hold for the mean, the band and the samples, and must for the training fields.
	Bounds Bounds
	// ClassEdges are rising values that cut the field into classes, or nil.
	ClassEdges []float64
	// Grid is the training mesh. With OwnGrid the model answers on no other.
	Grid    Grid
	OwnGrid bool
	// ColumnMajor is kept for [Model.ColumnMajor].
	ColumnMajor bool
	// Nodes is how many of its nodes each draw is decoded at. All are, if it is 0,
	// if δ > 0, or with the paper's loss.
	Nodes int
	// Symmetries is 1, 4 (the flips) or 8: how many of the square's symmetries the
	// fields' distribution has. Training uses those that the operator has too.
	Symmetries int
	// Refit lets the estimate be pulled back toward the data, if it misses them on the held-out cases.
	Refit bool
	// Calibrate scales the band on the held-out cases.
	Calibrate bool
}

// Train runs the second phase: with DNet frozen, it trains ENet and SNet on fresh
// noise at every step, and then calibrates the model on the held-out cases.
func Train(ctx context.Context, examples Examples, plan Plan, t Training, monitor Monitor) (*Model, error) {
	from, err := newSource(examples, t, "enet")
	if err != nil {
		return nil, err
	}
	m, err := newModel(ctx, from, plan, t, monitor)
	if err != nil {
		return nil, err
	}
	from.holdOutAsWell(m.denoiser)
	p := newPhase(m, from, plan, t, monitor)
	if _, err := p.resume(); err != nil {
		return nil, err
	}
	step := func(threads int, rate float64) (squaredError, error) { return p.step(ctx, threads, rate) }
	validate := func() (float64, error) {
		trials, err := m.try(ctx, from, t.validationDraws(), monitor.threads())
		var total squaredError
		for _, trial := range trials {
			total.add(trial.errors)
		}
		return total.relative(), err
	}
	if err := p.run(ctx, step, validate); err != nil {
		return nil, err
	}
	m.settings.Curve = p.state.Curve
	if plan.Refit {
		if err := m.chooseRefit(ctx, from, monitor.threads()); err != nil {
			return nil, p.interrupted(ctx, err)
		}
	}
	if err := m.calibrate(ctx, from, plan.Calibrate, monitor.threads()); err != nil {
		return nil, p.interrupted(ctx, err)
	}
	return m, nil
}

// newModel returns an untrained ENet with the scale of the training fields.
func newModel(ctx context.Context, from *source, plan Plan, t Training, monitor Monitor) (m *Model, err error) {
	if plan.Denoiser == nil {
		// ENet and the coarse inverse rely on the noise size from their first step.
		const mostSteps = 800
		warmUp := Training{
			Steps: min(t.Steps, mostSteps), Batch: 4, Rate: 4e-3, Muon: true, Clip: 1,
			Validation: t.Validation, Seed: t.Seed,
		}
		network := DenoiserNetwork{SNetWidth: 16, SNetLayers: 5, Context: true}
		if plan.Denoiser, err = TrainDenoiser(ctx, from.Examples, network, warmUp, Monitor{Threads: monitor.Threads}); err != nil {
			return nil, err
		}
	}
	m = &Model{denoiser: plan.Denoiser, inverse: plan.Inverse, back: plan.BackProjector, standIn: plan.StandIn, mask: plan.Mask}
	s := &m.settings
	s.Network, s.Grid, s.OwnGrid, s.ColumnMajor = plan.Network, plan.Grid, plan.OwnGrid, plan.ColumnMajor
	s.Bounds, s.Classes, s.Gaps, s.Map = plan.Bounds, plan.ClassEdges, from.Gaps != nil, plan.Map
	if plan.StandIn != nil {
		s.StandIn = plan.StandIn.Grid
	}
	if got, want := plan.Denoiser.Layout(), from.Layout; got.Rows != want.Rows || got.Cols != want.Cols || got.Complex != want.Complex {
		return nil, fmt.Errorf("DNet was trained on data of shape %v, but these have shape %v", got.Shape, want.Shape)
	}
	if err := errors.Join(m.measure(from), m.open()); err != nil {
		return nil, err
	}
	firstStd := 0.1
	if t.ELBO != nil {
		firstStd = math.Sqrt(t.ELBO.PriorVariance)
	}
	s.FirstLogA = -math.Log(firstStd)
	if family := m.family(plan.Grid); family != nil {
		s.FirstLogA = family.LogAFor(firstStd)
	}
	m.enet.Initialise(from.seed)
	return m, nil
}

// measure finds the typical field and noise, by which ENet's inputs are scaled.
func (m *Model) measure(from *source) error {
	s, c, field := &m.settings, newDraws(from.Layout, 1)[0], make([]float32, m.settings.Grid.Nodes())
	var count, mean, squares, level float64
	for number := range scaleCases {
		if err := errors.Join(from.ordinary(c, number), from.Field(field, c.index, s.Grid)); err != nil {
			return err
		}
		for node, v := range field {
			if m.mask.Has(node) { // Welford's update, which an offset cannot upset
				count++
				change := float64(v) - mean
				mean += change / count
				squares += change * (float64(v) - mean)
			}
		}
		var noise squaredError
		for i, std := range c.trueStd {
			unit := m.denoiser.unit(i / from.Layout.Parts())
			noise.add(squaredError{error: square(float64(std) / unit), truth: square(m.denoiser.deviation(c.noisy, i) / unit)})
		}
		level += math.Sqrt(min(noise.relative(), 1)) / scaleCases
	}
	const leastLevel = 2e-3
	s.FieldMean, s.FieldScale, s.TypicalLevel = mean, math.Sqrt(squares/count), max(level, leastLevel)
	const rounding = 1e-6 // fields that vary by less than this share of their mean are constant
	if !(s.FieldScale > rounding*math.Abs(s.FieldMean)) {
		return errors.New("the training fields are all one constant, so there is nothing to learn")
	}
	return nil
}

// phase is the state of a run of [Train].
type phase struct {
	loop
	model      *Model
	from       *source
	symmetries []symmetry
	points     int
	shard      int

	// A chunk is the draws of a few steps, which are taken through the frozen
	// layers together. SNet learns between chunks, so a chunk can be made again
	// after a resume.
	chunk      []*draw
	estimates  []*firstEstimates
	patterns   int // how many patterns of gaps its draws take in turn
	chunkSteps int
	prepared   int // the chunk that is held

	enet          *nn.Trainer
	snet          *dataLearner
	snetBatch     int
	runners       perWorker[denoiserRunner]
	coarseRunners perWorker[coarseRunner]
	workers       perWorker[fieldWorker]
}

// patternsInChunk is enough patterns of gaps for a batch to mix them.
const patternsInChunk = 8

func newPhase(m *Model, from *source, plan Plan, t Training, monitor Monitor) *phase {
	trunk := m.trunkGrid(plan.Grid)
	p := &phase{
		loop:  loop{Training: t, monitor: monitor, state: loopState{Curve: Curve{Name: "enet"}}},
		model: m, from: from, symmetries: symmetries(m.inverse, plan.Grid, plan.Symmetries),
		points: plan.Grid.Nodes(), shard: shardSize(t.Batch, trunk.Nodes()), prepared: -1,
		chunkSteps: max(1, 2*groupSize/t.Batch), snetBatch: min(2, t.Batch),
	}
	if from.Gaps != nil {
		p.chunkSteps = max(1, patternsInChunk*groupSize/t.Batch)
	}
	if t.ELBO != nil {
		// The misfit is that of the data as they were measured.
		p.chunkSteps, p.snetBatch, p.symmetries = 1, t.Batch, p.symmetries[:1]
	} else if plan.Nodes > 0 && plan.Network.Delta == 0 {
		p.points = min(p.points, plan.Nodes)
	}
	p.chunk = newDraws(from.Layout, p.chunkSteps*t.Batch)
	p.patterns = (len(p.chunk) + groupSize - 1) / groupSize
	for range p.chunk {
		p.estimates = append(p.estimates, m.newEstimates(trunk))
	}
	d := m.denoiser
	p.enet = nn.NewTrainer(m.enet, t.optimiser(), t.Batch/p.shard)
	p.snet = d.newLearner(d.snet, d.settings.Network.snet, d.snetLoss, t, p.snetBatch)
	p.learners = []learner{{weights: m.enet, trainer: p.enet}, p.snet.learner}
	p.runners.create = d.newRunner
	p.coarseRunners.create = func() (*coarseRunner, error) { return m.newCoarseRunner(trunk), nil }
	p.workers.create = p.newWorker
	return p
}

// prepare draws a chunk and takes it through DNet, SNet and the coarse inverse.
func (p *phase) prepare(ctx context.Context, threads, chunk int) error {
	// A group takes every so many draws, which all have one pattern.
	groups := p.patterns * max(threads/p.patterns, 1)
	return kernels.ForEach(ctx, threads, min(groups, len(p.chunk)), func(_ context.Context, worker, group int) error {
		count := 0
		for i := group; i < len(p.chunk); i += groups {
			err := p.from.training(p.chunk[i], chunk*len(p.chunk)+i, chunk*p.patterns+i%p.patterns)
			if err := errors.Join(err, denoiseWith(&p.runners, worker, p.chunk[i])); err != nil {
				return err
			}
			count++
		}
		coarse, err := p.coarseRunners.get(worker)
		if err != nil {
			return err
		}
		coarse.invert(count, 1, func(k int) ([]float32, *denoising, *firstEstimates) {
			i := group + k*groups
			return p.chunk[i].noisy, &p.chunk[i].denoising, p.estimates[i]
		})
		return nil
	})
}

// snetRate is the share of ENet's learning rate at which SNet, which is already
// trained, goes on learning under the default loss.
const snetRate = 0.02

// step makes one update of ENet from the next batch of the chunk, which it prepares if need be.
func (p *phase) step(ctx context.Context, threads int, rate float64) (total squaredError, err error) {
	s := &p.state
	if chunk := s.Step / p.chunkSteps; chunk != p.prepared {
		if err := p.prepare(ctx, threads, chunk); err != nil {
			return total, err
		}
		p.prepared = chunk
	}
	first := s.Step % p.chunkSteps * p.Batch
	err = p.enet.Step(threads, rate, func(worker, shard int, gradient []float32) error {
		w, err := p.workers.get(worker)
		if err := errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		if err := w.load(first + shard*p.shard); err != nil {
			return err
		}
		w.graph.Run(gradient)
		return nil
	})
	if err != nil {
		return total, err
	}
	entropy := 0.0
	for _, c := range p.chunk[first:][:p.Batch] {
		total.add(c.errors)
		entropy += c.entropy
	}
	// A plain mean at first, and then one over the last so many steps.
	const memory = 50
	s.Typical += (total.error/float64(p.Batch) - s.Typical) / float64(min(s.Step+1, memory))
	s.Entropy += (entropy/float64(p.Batch) - s.Entropy) / float64(min(s.Step+1, memory))
	if (s.Step+1)%p.chunkSteps != 0 {
		return total, nil
	}
	if p.ELBO == nil {
		rate *= snetRate
	}
	return total, p.snet.step(threads, rate, p.chunk[:p.snetBatch])
}
