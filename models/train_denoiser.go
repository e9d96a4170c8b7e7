package models

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/vinet-project/vinet/internal/coarse"
	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/models/internal/nn"
)

// TrainDenoiser runs the first phase: it trains DNet and SNet on fresh noise at every step.
func TrainDenoiser(ctx context.Context, examples Examples, network DenoiserNetwork, t Training, monitor Monitor) (*Denoiser, error) {
	from, err := newSource(examples, t, "dnet")
	if err != nil {
		return nil, err
	}
	d, err := newDenoiser(from, network)
	if err != nil {
		return nil, err
	}
	d.settings.Cases, d.settings.Validation = examples.Count, t.Validation
	learners := []*dataLearner{d.newLearner(d.snet, network.snet, d.snetLoss, t, t.Batch)}
	if d.hasDNet() {
		learners = append(learners, d.newLearner(d.dnet, network.dnet, d.dnetLoss, t, t.Batch))
	}
	run := &loop{Training: t, monitor: monitor, state: loopState{Curve: Curve{Name: "dnet"}}}
	for _, l := range learners {
		run.learners = append(run.learners, l.learner)
	}
	if _, err := run.resume(); err != nil {
		return nil, err
	}
	runners, batch := &perWorker[denoiserRunner]{create: d.newRunner}, newDraws(examples.Layout, t.Batch)
	step := func(threads int, rate float64) (total squaredError, err error) {
		err = kernels.ForEach(ctx, threads, len(batch), func(_ context.Context, worker, i int) error {
			if err := from.training(batch[i], run.state.Step*t.Batch+i, ownPattern); err != nil || t.ELBO == nil {
				return err
			}
			return denoiseWith(runners, worker, batch[i]) // the paper's loss couples the two networks
		})
		for _, l := range learners {
			if err == nil {
				err = l.step(threads, rate, batch)
			}
		}
		for _, c := range batch {
			total.add(c.errors)
		}
		return total, err
	}
	validate := func() (float64, error) { return d.validate(ctx, from, runners, t.validationDraws(), monitor.threads()) }
	if err := run.run(ctx, step, validate); err != nil {
		return nil, err
	}
	d.settings.Curve = run.state.Curve
	return d, nil
}

func denoiseWith(runners *perWorker[denoiserRunner], worker int, c *draw) error {
	r, err := runners.get(worker)
	if err != nil {
		return err
	}
	r.run(&c.denoising, c.noisy, 1)
	return nil
}

// scaleCases is how many cases are read to learn the scale of data and fields.
const scaleCases = 256

// newDenoiser returns untrained networks with the scale of the training data.
func newDenoiser(from *source, network DenoiserNetwork) (*Denoiser, error) {
	if err := network.Check(); err != nil {
		return nil, err
	}
	layout := from.Layout
	d := &Denoiser{settings: denoiserSettings{
		Network: network, Rows: layout.Rows, Cols: layout.Cols, Complex: layout.Complex, Shape: layout.Shape,
		Gaps: from.Gaps != nil, Outliers: from.Ordinary != nil,
	}}
	if err := d.measure(from); err != nil {
		return nil, err
	}
	d.declare()
	d.dnet.Initialise(from.seed + " dnet")
	d.snet.Initialise(from.seed + " snet")
	return d, nil
}

// measure finds the centre and the scales of the training data. It takes the typical noise
// as a mean of square roots, which a few loud cases hardly move.
func (d *Denoiser) measure(from *source) error {
	layout := from.Layout
	parts, c := layout.Parts(), newDraws(layout, 1)[0]
	means, squares, roots := make([]float64, layout.Len()), make([]float64, layout.Len()), make([]float64, layout.Len()/parts)
	for number := range scaleCases {
		if err := from.ordinary(c, number); err != nil {
			return err
		}
		for i, v := range c.clean { // Welford's update, which an offset cannot upset
			change := float64(v) - means[i]
			means[i] += change / float64(number+1)
			squares[i] += change * (float64(v) - means[i]) / scaleCases
			roots[i/parts] += math.Sqrt(float64(c.trueStd[i])) / float64(scaleCases*parts)
		}
	}
	if !(slices.Max(squares) > 0 || slices.Max(roots) > 0) || math.IsInf(slices.Max(squares), 0) {
		return errors.New("the training data are all alike, or not finite")
	}
	for _, mean := range means {
		d.centre = append(d.centre, float32(mean))
	}
	const leastNoise = 1e-3 // of a datum's spread
	for row := range layout.Rows {
		energy := 0.0
		for p := row * layout.Cols; p < (row+1)*layout.Cols; p++ {
			variance := (squares[p*parts] + squares[(p+1)*parts-1]) / 2
			noise := cmp.Or(max(square(roots[p]), leastNoise*math.Sqrt(variance)), math.Abs(means[p*parts]), 1)
			d.noiseScale, energy = append(d.noiseScale, float32(noise)), energy+1+variance/square(noise)
		}
		d.rowScale = append(d.rowScale, float32(math.Sqrt(energy/float64(layout.Cols))))
	}
	return nil
}

func (d *Denoiser) validate(ctx context.Context, from *source, runners *perWorker[denoiserRunner], count, threads int) (float64, error) {
	draws, errs := newDraws(from.Layout, threads), make([]squaredError, count)
	err := kernels.ForEach(ctx, threads, len(errs), func(_ context.Context, worker, i int) error {
		c := draws[worker]
		if err := errors.Join(from.heldOut(c, i, ownPattern), denoiseWith(runners, worker, c)); err != nil {
			return err
		}
		for j, clean := range c.clean {
			if scale := d.unit(j/from.Layout.Parts()) * c.size; !coarse.Missing(c.noisy[j]) {
				errs[i].add(squaredError{error: square(float64(c.denoised[j]-clean) / scale), truth: square(d.deviation(c.clean, j) / scale)})
			}
		}
		return nil
	})
	var total squaredError
	for _, e := range errs {
		total.add(e)
	}
	return total.relative(), err
}

// dataLearner trains DNet or SNet.
type dataLearner struct {
	learner
	denoiser *Denoiser
	shard    int
	workers  perWorker[dataWorker]
}

// dataWorker is one thread's copy of DNet or SNet, with the draws that it is working on.
type dataWorker struct {
	dataGraph
	draws []*draw
}

// A dataLoss returns the loss of a network's output for one draw, and sets its gradient, times share.
type dataLoss func(elbo *ELBO, c *draw, gradient, output []float32, share float64) float64

func (d *Denoiser) newLearner(weights *nn.Weights, build func(*nn.Graph, *nn.Node) *nn.Node, loss dataLoss, t Training, batch int) *dataLearner {
	l := &dataLearner{denoiser: d, shard: shardSize(batch, d.settings.Rows*d.settings.Cols)}
	l.learner = learner{weights: weights, trainer: nn.NewTrainer(weights, t.optimiser(), batch/l.shard)}
	l.workers.create = func() (*dataWorker, error) {
		w := &dataWorker{dataGraph: d.newGraph(weights, build, l.shard)}
		return w, w.Compile(w.Loss(w.output, func(gradient, output []float32) (total float64) {
			for i, c := range w.draws {
				total += loss(t.ELBO, c, part(gradient, i, l.shard), part(output, i, l.shard), 1/float64(batch))
			}
			return total
		}))
	}
	return l
}

// part returns the i-th of n equal parts of values.
func part(values []float32, i, n int) []float32 {
	size := len(values) / n
	return values[i*size : (i+1)*size]
}

func (l *dataLearner) step(threads int, rate float64, batch []*draw) error {
	return l.trainer.Step(threads, rate, func(worker, shard int, gradient []float32) error {
		w, err := l.workers.get(worker)
		if err != nil {
			return err
		}
		w.draws = batch[shard*l.shard:][:l.shard]
		for i, c := range w.draws {
			l.denoiser.encode(part(w.input.Values, i, l.shard), c.noisy, &c.denoising)
		}
		w.Run(gradient)
		return nil
	})
}
