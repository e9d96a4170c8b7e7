package models

import (
	"github.com/vinet-project/vinet/internal/field"
	"github.com/vinet-project/vinet/models/internal/nn"
)

// fieldWorker is one thread's graph of ENet and its loss, on one shard of a batch.
type fieldWorker struct {
	*phase
	graph    *nn.Graph
	input    *nn.Node
	decoder  *decoder
	sampler  nodeSampler
	draws    []*draw
	inRounds []roundCase
	toTrunk  *field.Resampler
	targets  []target

	field, scaled []float32 // one case's truth
	nodes         []int32
}

func (p *phase) newWorker() (*fieldWorker, error) {
	m, grid := p.model, p.model.settings.Grid
	trunk := m.trunkGrid(grid)
	w := &fieldWorker{
		phase: p, graph: nn.NewGraph(m.enet), sampler: nodeSampler{grid: grid, mask: m.mask},
		inRounds: make([]roundCase, p.shard), toTrunk: field.NewResampler(grid, trunk), targets: make([]target, p.shard),
		field: make([]float32, grid.Nodes()), scaled: make([]float32, grid.Nodes()), nodes: make([]int32, p.points),
	}
	for i := range p.shard {
		w.targets[i] = target{truth: make([]float32, p.points), weights: make([]float32, p.points)}
		if len(m.settings.Classes) > 0 {
			w.targets[i].classes = make([]uint8, p.points)
		}
		w.inRounds[i].truth = make([]float32, trunk.Nodes())
	}
	w.input = trunkInput(w.graph, p.shard, trunk)
	w.decoder = m.settings.Network.decoder(w.graph, m.trunk(w.graph, w.input, w.inRounds), p.points)
	loss, share := m.newFieldLoss(p.ELBO, p.points), 1/float64(p.Batch)
	return w, w.graph.Compile(w.graph.Loss(w.decoder.output, func(gradient, output []float32) (total float64) {
		for i, c := range w.draws {
			t, own := w.targets[i], func(values []float32) []float32 { return part(values, i, p.shard) }
			t.base = own(w.decoder.base)
			total += loss.evaluate(c, t, own(gradient), own(output), w.typicalError(), share)
			c.entropy = m.crossEntropy(t, own(gradient), own(output), share/w.typical(w.state.Entropy))
			total += c.entropy / w.typical(w.state.Entropy)
		}
		return total
	}))
}

// typical returns the running mean by which a term of the loss is divided, so that each is about 1.
func (w *fieldWorker) typical(mean float64) float64 {
	const least = 1e-8
	if w.state.Step == 0 {
		return 1
	}
	return max(mean, least)
}

// typicalError is that for the squared error. A model of classes is there for them, so there it counts for less.
func (w *fieldWorker) typicalError() float64 {
	const shareBesideClasses = 0.3
	if len(w.model.settings.Classes) > 0 {
		return w.typical(w.state.Typical) / shareBesideClasses
	}
	return w.typical(w.state.Typical)
}

// load fills the graph's inputs and targets from the chunk's draws, from first on.
func (w *fieldWorker) load(first int) error {
	m, s := w.model, &w.model.settings
	w.draws = w.chunk[first:][:w.shard]
	offset, factor := float32(s.FieldMean), float32(1/s.FieldScale)
	for i, c := range w.draws {
		if err := w.from.Field(w.field, c.index, s.Grid); err != nil {
			return err
		}
		for j, v := range w.field {
			w.scaled[j] = (v - offset) * factor
		}
		m.mask.Zero(w.scaled)
		flip, t := w.symmetries[c.rng.IntN(len(w.symmetries))], &w.targets[i]
		m.encodeField(part(w.input.Values, i, w.shard), m.trunkGrid(s.Grid), w.estimates[first+i], &c.denoising, flip)
		if r := &w.inRounds[i]; m.back != nil {
			r.data, r.noiseStd, r.distrusted = c.noisy, c.noiseStd, c.distrusted
			r.flip, r.weight = flip, float32(1/(w.typicalError()*float64(w.Batch)))
			w.toTrunk.Apply(r.truth, w.scaled)
		}
		w.sampler.pick(w.nodes, t.weights, w.scaled, c.rng)
		sources, places := m.moves(s.Grid, flip), m.moves(s.Grid, flip.inverse())
		for j, node := range w.nodes {
			// All nodes stay in their order, which the losses on the whole mesh need.
			from, to := node, places[node]
			if len(w.nodes) == len(w.field) {
				from, to = sources[j], node
			}
			if t.truth[j] = w.scaled[from]; t.classes != nil {
				t.classes[j] = uint8(s.Classes.Of(w.field[from]))
			}
			w.decoder.place(w.input, i, j, s.Grid, int(to))
		}
	}
	return nil
}
