package models

import (
	"fmt"
	"math"

	"github.com/vinet-project/vinet/internal/coarse"
	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/models/internal/nn"
)

// With rounds, ENet is an unrolled iteration: networks with weights of their own take turns
// with steps toward the data. Each step carries what the estimate leaves unexplained back to
// the field, so the next network sees where the last one's guesses contradict the readings.

// The channels of a round's input. The rest are as in the first round's.
const (
	roundEstimate   = iota // after the step
	roundCorrection        // the step itself
	firstCarried           // from here on, whatever the last network passed on
)

const (
	// correctionGain brings the small steps of the later rounds nearer to unit size.
	correctionGain = 4
	// firstDamping is λ before training, at the typical noise: a step expects a third of the fields' spread.
	firstDamping = 10
	// leastNoise is the share of the typical noise variance that a step allows for in any case.
	leastNoise = 0.01
	// outlierNoise is how many times noisier than its case a reading must be to lose trust.
	outlierNoise = 4
	// leak is the slope of an estimate beyond the bounds, which lets a round still learn there.
	leak = 0.1
	// earlyShare weighs the error of each round but the last, which gives them all a direct signal.
	earlyShare = 0.05
)

// roundCase is what the steps need to know of the case in one image.
type roundCase struct {
	data, noiseStd []float32
	distrusted     []bool   // nil unless the model was trained with outliers
	flip           symmetry // of the image
	// truth is the scaled field on the trunk's grid, unflipped, or nil outside training.
	// weight is then the slope of the loss in its mean squared error.
	truth  []float32
	weight float32
}

// rounds adds all of ENet's rounds but the last, and returns that one's input. The caller
// fills cases, one for each image, before each run.
func (m *Model) rounds(g *nn.Graph, x *nn.Node, cases []roundCase) *nn.Node {
	n := m.settings.Network
	step := func(name string, inputs ...*nn.Node) *nn.Node {
		return g.Custom(name, func() nn.Layer { return m.newStep(cases) }, inputs...)
	}
	if n.Rounds > 1 && m.back.Grid != m.inverse.Grid {
		x = step("refine", x) // the coarse inverse lacks the finest detail
	}
	for round := 1; round < n.Rounds; round++ {
		g.Prefix = fmt.Sprintf("round%d.", round)
		x = step("step", x, g.Head("head", n.body(g, x)))
	}
	g.Prefix = ""
	return x
}

// step is the layer between two rounds. Its inputs are the last round's input and, unless
// it comes before the first, that round's output. Its one weight is the logarithm of a factor on λ.
type step struct {
	model      *Model
	cases      []roundCase
	forward    *forwardMap
	correction *coarse.Correction
	mask       []bool

	// These hold the cases one after another, unflipped.
	estimates, slopes, fields, changes []float32
	residuals, byDamping               []float32
}

func (m *Model) newStep(cases []roundCase) *step {
	each := func(length int) []float32 { return make([]float32, len(cases)*length) }
	nodes := m.back.Grid.Nodes()
	return &step{
		model: m, cases: cases, forward: m.newForward(m.back.Grid), correction: m.back.NewCorrection(len(cases)), mask: m.maskOn(m.back.Grid),
		estimates: each(nodes), slopes: each(nodes), fields: each(nodes), changes: each(nodes), residuals: each(m.Layout().Len()), byDamping: each(1),
	}
}

// eachPixel visits where each node of each case lies in the images and in the unflipped fields.
func (l *step) eachPixel(visit func(pixel, node int)) {
	grid := l.model.back.Grid
	for i, c := range l.cases {
		first := i * grid.Nodes()
		for to, from := range l.model.moves(grid, c.flip) {
			visit((first+to)*kernels.Lanes, first+int(from))
		}
	}
}

// Forward adds the last round's change to the estimate, brings that nearly within the bounds,
// and corrects it by what it leaves unexplained of the data.
func (l *step) Forward(output []float32, inputs [][]float32, weights []float32) {
	s, input := &l.model.settings, inputs[0]
	low, high := s.scaledLimits()
	l.eachPixel(func(pixel, node int) {
		u := input[pixel+roundEstimate]
		if len(inputs) > 1 {
			u += inputs[1][pixel+enetChange]
		}
		inside := min(max(u, low), high)
		if l.estimates[node], l.slopes[node] = u, 1; inside != u {
			l.estimates[node], l.slopes[node] = inside+leak*(u-inside), leak
		}
		l.fields[node] = float32(s.FieldMean) + float32(s.FieldScale)*l.estimates[node]
		if l.mask != nil && !l.mask[node%len(l.mask)] {
			l.estimates[node], l.slopes[node], l.fields[node] = 0, 0, 0
		}
	})
	l.forward.apply(l.residuals, l.fields, len(l.cases), 1)
	for i := range l.cases {
		l.weigh(i, firstDamping*math.Exp(float64(weights[0])))
	}
	l.correction.Apply(l.changes, l.residuals)
	copy(output, input)
	l.eachPixel(func(pixel, node int) {
		change := l.changes[node] / l.model.back.Scale
		output[pixel+roundEstimate], output[pixel+roundCorrection] = l.estimates[node]+change*l.gain(), correctionGain*change
		if len(inputs) > 1 {
			copy(output[pixel+firstCarried:pixel+fieldBlindness], inputs[1][pixel+firstCarried:])
		}
	})
}

// gain converts from the back-projector's scale of fields to ENet's.
func (l *step) gain() float32 { return l.model.back.Scale / float32(l.model.settings.FieldScale) }

// weigh turns case i's predicted data into residuals, and sets its trust and its λ.
func (l *step) weigh(i int, damping float64) {
	c, weights := &l.cases[i], l.model.back.Weights
	residuals, trust := part(l.residuals, i, len(l.cases)), part(l.correction.Trust, i, len(l.cases))
	relative := func(j int) float64 { return float64(c.noiseStd[j]*weights[j]) / float64(l.model.back.Scale) }
	distrusted := func(j int) bool { return c.distrusted != nil && c.distrusted[j] }
	// The mean of square roots is a typical noise that a few outliers cannot sway.
	var roots, count float64
	for j, d := range c.data {
		if !coarse.Missing(d) && weights[j] > 0 && !distrusted(j) {
			roots, count = roots+math.Sqrt(relative(j)), count+1
		}
	}
	typical := square(roots / max(count, 1))
	limit := outlierNoise * math.Sqrt(square(typical)+leastNoise)
	for j, d := range c.data {
		residuals[j], trust[j] = d-residuals[j], float32(min(limit/relative(j), 1))
		if distrusted(j) {
			trust[j] = float32(min(typical/relative(j), 1))
		}
		if coarse.Missing(residuals[j]) {
			residuals[j], trust[j] = 0, 0
		}
	}
	l.correction.Damping[i] = float32(damping * (square(typical) + leastNoise))
}

// Backward is the adjoint of Forward. It also adds the slope of this round's own error.
func (l *step) Backward(inputGradients [][]float32, weightGradient, upstream []float32) {
	l.eachPixel(func(pixel, node int) {
		l.changes[node] = (upstream[pixel+roundEstimate]*l.gain() + correctionGain*upstream[pixel+roundCorrection]) / l.model.back.Scale
	})
	l.correction.Transpose(l.residuals, l.byDamping, l.changes)
	weightGradient[0] += float32(kernels.Dot(l.byDamping, l.correction.Damping))
	if len(inputGradients) == 1 {
		return
	}
	l.forward.applyTranspose(l.fields, l.residuals, len(l.cases))
	byInput, byOutput := inputGradients[0], inputGradients[1]
	clear(byInput) // of its channels, only the estimate depends on any weight and is passed on
	clear(byOutput)
	nodes, scale := l.model.back.Grid.Nodes(), float32(l.model.settings.FieldScale)
	l.eachPixel(func(pixel, node int) {
		slope := upstream[pixel+roundEstimate] - scale*l.fields[node]
		if c := &l.cases[node/nodes]; c.truth != nil {
			slope += earlyShare * c.weight * 2 / float32(nodes) * (l.estimates[node] - c.truth[node%nodes])
		}
		slope *= l.slopes[node]
		if byOutput[pixel+enetChange] = slope; byInput != nil {
			byInput[pixel+roundEstimate] = slope
		}
		copy(byOutput[pixel+firstCarried:pixel+fieldBlindness], upstream[pixel+firstCarried:])
	})
}
