package models

import (
	"context"
	"math"
	"slices"

	"github.com/vinet-project/vinet/internal/field"

	"github.com/vinet-project/vinet/internal/coarse"
	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/models/internal/covariance"
)

// groupSize cases pass through a model together, so that they share each reading of its large operator.
const groupSize = 16

// A group is at most groupSize cases on their way through a model.
type group struct {
	Options
	// data holds the cases one after another, and result takes their answers.
	data   []float32
	result *Result
	cases  []*caseState
}

// caseState is what the parts of a model hand to each other about one case. Its
// slices of results are views of the group's.
type caseState struct {
	number int // which, with the seed, decides its samples
	data   []float32
	denoising
	estimates *firstEstimates
	logA      []float32 // ENet's log a of the covariance (a I − δΔ)⁻²

	mean, std, lower, upper, samples []float32
	sampleMisfit                     []float32 // one number, or none
	classes                          []float32 // the logits, and then the probabilities
}

// answer is a case's whole way from data to result.
func (e *engine) answer(ctx context.Context, g *group) error {
	e.denoise(g) // DNet and SNet: cleaner data, and the noise at each reading
	e.invert(g)  // the coarse inverse: first estimates, weighted by that noise
	for _, c := range g.cases {
		if err := e.enhance(ctx, c, g.Threads); err != nil { // ENet, in rounds: the mean, its spread and the classes
			return err
		}
	}
	e.refit(g) // a step back toward the data, for a model that misses them
	for _, c := range g.cases {
		e.describe(c, g.Options)                            // the calibrated std, band and probabilities
		if err := e.sample(ctx, c, g.Options); err != nil { // the sampler: whole fields that fit the data
			return err
		}
	}
	e.measureMisfit(g) // how well the mean explains the data
	return nil
}

// newGroup readies the engine for the cases in data, whose answers go to result.
func (e *engine) newGroup(result *Result, data []float32, o Options) *group {
	g, count := &group{Options: o, data: data, result: result}, len(result.Misfit)
	for i := range count {
		c := &e.states[i]
		if c.logA == nil {
			c.estimates, c.logA = e.model.newEstimates(e.model.trunkGrid(e.grid)), make([]float32, e.grid.Nodes())
		}
		own := result.span(i, 1)
		c.number, c.data, c.denoised, c.noiseStd = o.FirstCase+i, part(data, i, count), own.Denoised, own.NoiseStd
		c.mean, c.std, c.lower, c.upper, c.samples = own.Mean, own.Std, own.Lower, own.Upper, own.Samples
		c.classes, c.sampleMisfit = own.ClassProbability, own.SampleMisfit
		g.cases = append(g.cases, c)
	}
	return g
}

func (e *engine) denoise(g *group) {
	for _, c := range g.cases {
		e.denoiser.run(&c.denoising, c.data, g.Threads)
	}
}

func (e *engine) invert(g *group) {
	e.coarse.invert(len(g.cases), g.Threads, func(i int) ([]float32, *denoising, *firstEstimates) {
		return g.cases[i].data, &g.cases[i].denoising, g.cases[i].estimates
	})
}

// enhance runs ENet on one case. It sets the mean, logA and the logits.
func (e *engine) enhance(ctx context.Context, c *caseState, threads int) error {
	m, mean := e.model, c.mean
	m.encodeField(e.input.Values, m.trunkGrid(e.grid), c.estimates, &c.denoising, 0)
	e.inRounds[0] = roundCase{data: c.data, noiseStd: c.noiseStd, distrusted: c.distrusted}
	e.trunk.Run(nil)
	var copied [mostWorkers]bool
	return kernels.ForEach(ctx, min(threads, mostWorkers), (len(mean)+decodeBlock-1)/decodeBlock, func(_ context.Context, worker, block int) error {
		d, err := e.decoders.get(worker)
		if err != nil {
			return err
		}
		if !copied[worker] {
			for j, f := range e.features.each() {
				copy((*d.features.each()[j]).Values, (*f).Values)
			}
			copied[worker] = true
		}
		first := block * decodeBlock
		count := min(decodeBlock, len(mean)-first)
		for j := range count {
			d.place(e.input, 0, j, e.grid, first+j)
		}
		d.graph.Run(nil)
		for j := range count {
			output := d.output.Values[j*kernels.Lanes:]
			_, logA := m.logA(output[enetSpread])
			mean[first+j] = float32(m.settings.FieldMean + m.settings.FieldScale*float64(d.base[j]+output[enetChange]))
			c.logA[first+j] = float32(logA)
			for k := range m.settings.Classes.Count() {
				c.classes[k*len(mean)+first+j] = output[enetFirstClass+k]
			}
		}
		return nil
	})
}

func (e *engine) refit(g *group) {
	if factor := e.model.settings.Refit; factor > 0 {
		if e.refitter == nil {
			e.refitter = e.model.newRefitter(e.forward, e.grid)
		}
		e.model.confine(g.result.Mean)
		e.refitter.apply(g.result.Mean, g.data, g.result.NoiseStd, factor, g.Threads)
	}
}

// describe turns a case's logA into its standard deviation, band and samples, and its logits into probabilities.
func (e *engine) describe(c *caseState, o Options) {
	scale := e.model.settings.FieldScale * e.model.settings.Calibration.factor(c.level)
	var correlated *covariance.Factor
	if e.family != nil {
		correlated = e.family.Factor(c.logA)
		correlated.Variances(c.std)
		for node, variance := range c.std {
			c.std[node] = float32(scale * math.Sqrt(float64(variance)))
		}
	} else {
		for node, logA := range c.logA {
			c.std[node] = float32(scale * math.Exp(-float64(logA)))
		}
	}
	e.model.confine(c.mean)
	e.model.mask.Zero(c.std)
	kernels.Combine(c.lower, 1, c.mean, -field.BandZ, c.std)
	kernels.Combine(c.upper, 1, c.mean, field.BandZ, c.std)
	e.model.confine(c.lower, c.upper)
	e.model.classify(c.classes)
	if e.model.sampler == nil {
		e.drawGaussian(c, correlated, scale, o.Seed)
	}
}

// drawGaussian gives the samples of a model without a sampler. Without correlated, their nodes are independent.
func (e *engine) drawGaussian(c *caseState, correlated *covariance.Factor, scale float64, seed string) {
	rng := newRand(seed, "sample", c.number)
	for sample := range slices.Chunk(c.samples, len(c.mean)) {
		if correlated != nil {
			correlated.Sample(sample, rng)
			kernels.Combine(sample, float32(scale), sample, 0, sample)
		} else {
			for node := range sample {
				sample[node] = c.std[node] * float32(rng.NormFloat64())
			}
		}
		kernels.Combine(sample, 1, c.mean, 1, sample)
	}
	e.model.confine(c.samples)
}

func (e *engine) measureMisfit(g *group) {
	predicted := kernels.Borrow(len(g.data))
	defer predicted.Release()
	e.forward.apply(predicted.Data, g.result.Mean, len(g.cases), g.Threads)
	for i, c := range g.cases {
		own := part(predicted.Data, i, len(g.cases))
		spread := e.model.expectedMiss(c.noiseStd)
		g.result.Misfit[i] = float32(misfit(own, c.data, spread))
		for j, d := range c.data {
			if !coarse.Missing(d) && e.model.denoiser.hasDNet() {
				continue
			}
			// A stand-in errs too, so a reading is weighed against it by their variances.
			if c.denoised[j] = own[j]; spread[j] > c.noiseStd[j] {
				c.denoised[j] += float32(1-square(float64(c.noiseStd[j]/spread[j]))) * (d - own[j])
			}
		}
	}
}

// expectedMiss returns by how much a true field misses each reading: its noise, and the error of a stand-in.
func (m *Model) expectedMiss(noiseStd []float32) []float32 {
	if m.standIn == nil {
		return noiseStd
	}
	spread := make([]float32, len(noiseStd))
	for j, std := range noiseStd {
		spread[j] = float32(math.Hypot(float64(std), float64(m.standIn.Error[j])))
	}
	return spread
}

// misfit returns the root mean square of one case's residuals, in units of the noise.
func misfit(predicted, measured, noiseStd []float32) float64 {
	var sum, count float64
	for i, v := range predicted {
		if !coarse.Missing(measured[i]) {
			sum, count = sum+square(float64(v-measured[i])/float64(noiseStd[i])), count+1
		}
	}
	if math.IsNaN(sum) {
		return math.MaxFloat32 // the forward map refused the mean
	}
	return math.Sqrt(sum / count)
}
