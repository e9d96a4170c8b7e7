package models

import (
	"errors"
	"fmt"
	"math"

	"github.com/vinet-project/vinet/internal/coarse"
	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/models/internal/nn"
)

// DenoiserNetwork gives the sizes of DNet and SNet. Widths are multiples of 16.
type DenoiserNetwork struct {
	// Widths has one entry for each level of DNet, a U-Net. With none there is no DNet.
	Widths []int `json:"widths"`
	// SNet is a stack of SNetLayers layers.
	SNetWidth  int `json:"snet_width"`
	SNetLayers int `json:"snet_layers"`
	// Context lets each datum see the whole case, which the paper's networks cannot.
	Context bool `json:"context"`
}

// Limits on any network.
const (
	mostChannels = 1024
	mostLayers   = 16
)

func checkWidths(widths ...int) error {
	for _, width := range widths {
		if width < kernels.Lanes || width > mostChannels || width%kernels.Lanes != 0 {
			return fmt.Errorf("a width is %d; it must be a multiple of %d, up to %d", width, kernels.Lanes, mostChannels)
		}
	}
	return nil
}

// Check reports sizes that cannot be built.
func (n DenoiserNetwork) Check() error {
	if n.SNetLayers < 2 || n.SNetLayers > mostLayers || len(n.Widths) > mostLayers {
		return fmt.Errorf("SNet has 2 to %d layers, and DNet at most as many levels", mostLayers)
	}
	return errors.Join(checkWidths(n.Widths...), checkWidths(n.SNetWidth))
}

func (n DenoiserNetwork) dnet(g *nn.Graph, x *nn.Node) *nn.Node {
	return g.Head("head", g.UNet(x, n.Widths, nn.Extras{Context: n.Context}))
}

func (n DenoiserNetwork) snet(g *nn.Graph, x *nn.Node) *nn.Node {
	for i := range n.SNetLayers - 1 {
		if x = g.Conv(fmt.Sprint("conv", i), n.SNetWidth, x); n.Context && i == (n.SNetLayers-2)/2 {
			x = g.Context("context", x)
		}
	}
	return g.Head("head", x)
}

// Denoiser is the result of the first phase: DNet, which cleans the data, and
// SNet, which gives each datum's noise variance an inverse-gamma distribution.
type Denoiser struct {
	settings denoiserSettings
	// The networks see the data less centre, their mean, and divided by noiseScale, their
	// typical noise, so that neither an offset nor a sensor's unit matters. rowScale is the
	// typical size of each row after that. A file of format 1 has only rowScale.
	centre, noiseScale, rowScale []float32
	dnet, snet                   *nn.Weights
}

// denoiserSettings is the part of a [Denoiser] that a file holds as JSON.
type denoiserSettings struct {
	Network DenoiserNetwork `json:"network"`
	Rows    int             `json:"rows"`
	Cols    int             `json:"columns"`
	Complex bool            `json:"complex"`
	Shape   []int           `json:"shape"`
	Curve   Curve           `json:"curve"`
	// Gaps tells that training had missing readings.
	Gaps bool `json:"gaps,omitzero"`
	// Outliers tells that it had wild readings or faulty sensors.
	Outliers bool `json:"outliers,omitzero"`
	// Training saw Cases cases, of which it held out the share Validation.
	Cases      int     `json:"cases,omitzero"`
	Validation float64 `json:"validation,omitzero"`
}

// Layout describes the data that the networks take.
func (d *Denoiser) Layout() Layout {
	s := d.settings
	return Layout{Rows: s.Rows, Cols: s.Cols, Complex: s.Complex, Shape: s.Shape}
}

// declare makes weights of the right sizes, with no values.
func (d *Denoiser) declare() {
	d.dnet, d.snet = new(nn.Weights), new(nn.Weights)
	if d.hasDNet() {
		d.newGraph(d.dnet, d.settings.Network.dnet, 1)
	}
	d.newGraph(d.snet, d.settings.Network.snet, 1)
}

func (d *Denoiser) hasDNet() bool { return len(d.settings.Network.Widths) > 0 }

// dataGraph is DNet or SNet on a batch of cases.
type dataGraph struct {
	*nn.Graph
	input, output *nn.Node
}

func (d *Denoiser) newGraph(weights *nn.Weights, build func(*nn.Graph, *nn.Node) *nn.Node, cases int) dataGraph {
	g := nn.NewGraph(weights)
	input := g.Input(kernels.Images{Count: cases, Rows: d.settings.Rows, Cols: d.settings.Cols}, kernels.Lanes)
	return dataGraph{Graph: g, input: input, output: build(g, input)}
}

// The channels of DNet's and SNet's outputs. DNet's first are the changes to a datum's parts.
const (
	dnetLogVariance = 2
	snetLogVariance = 0 // log(β/α)
	snetLogShape    = 1 // log α

	// An output of zero stands for these.
	firstLogVariance = -5
	firstLogShape    = 2
)

// The variances of scaled values stay in [1e-8, 1e4].
const leastLogVariance, mostLogVariance = -8 * math.Ln10, 4 * math.Ln10

func clampLogVariance(s float64) float64 { return min(max(s, leastLogVariance), mostLogVariance) }

// denoising is the output of DNet and SNet for one case: the cleaned data, the noise
// at each reading, and the summaries by which ENet and the calibration know the case.
type denoising struct {
	denoised, noiseStd []float32
	// size and magnitude are those of [Denoiser.sizes]. The networks see the data divided by size.
	size, magnitude float64
	// level is the root mean square of the scaled noise.
	level float64
	// logVariance is the mean of DNet's.
	logVariance float64

	// Unless the networks were trained with outliers, tamed is the data and distrusted is nil.
	tamer      tamer
	tamed      []float32
	distrusted []bool // for each real number
}

func newDenoising(layout Layout) denoising {
	return denoising{denoised: make([]float32, layout.Len()), noiseStd: make([]float32, layout.Len())}
}

// denoiserRunner runs DNet and SNet on one case at a time.
type denoiserRunner struct {
	*Denoiser
	dnet, snet dataGraph
}

func (d *Denoiser) newRunner() (*denoiserRunner, error) {
	r := &denoiserRunner{Denoiser: d, snet: d.newGraph(d.snet, d.settings.Network.snet, 1)}
	if !d.hasDNet() {
		return r, r.snet.Compile(nil)
	}
	r.dnet = d.newGraph(d.dnet, d.settings.Network.dnet, 1)
	return r, errors.Join(r.snet.Compile(nil), r.dnet.Compile(nil))
}

// run fills dst. Without a DNet, the denoised data are the data. Gaps stay gaps.
func (r *denoiserRunner) run(dst *denoising, data []float32, threads int) {
	r.encode(r.snet.input.Values, data, dst)
	dst.level, dst.logVariance = 0, 0
	copy(dst.denoised, data)
	graphs := []dataGraph{r.snet}
	if r.hasDNet() {
		copy(dst.denoised, dst.tamed)
		copy(r.dnet.input.Values, r.snet.input.Values)
		graphs = append(graphs, r.dnet)
	}
	kernels.Parallel(threads, len(graphs), func(_, i int) { graphs[i].Run(nil) })
	parts, pixels := r.Layout().Parts(), countReadings(data, r.Layout())
	for p := range len(data) / parts {
		if coarse.Missing(data[p*parts]) {
			copy(dst.noiseStd[p*parts:(p+1)*parts], data[p*parts:])
			continue
		}
		scale, at := r.unit(p)*dst.size, p*kernels.Lanes
		std := math.Exp(clampLogVariance(float64(r.snet.output.Values[at+snetLogVariance])+firstLogVariance) / 2)
		dst.level += std * std / float64(pixels)
		for part := range parts {
			dst.noiseStd[p*parts+part] = float32(scale * std)
			if r.hasDNet() {
				dst.denoised[p*parts+part] += float32(scale * dnetGain * float64(r.dnet.output.Values[at+part]))
			}
		}
		if r.hasDNet() {
			dst.logVariance += clampLogVariance(float64(r.dnet.output.Values[at+dnetLogVariance])+firstLogVariance) / float64(pixels)
		}
	}
	if dst.level = math.Sqrt(dst.level); r.settings.Outliers {
		r.distrust(dst, data)
	}
}

// dnetGain scales DNet's output, as noise is small beside the data.
const dnetGain = 0.25

// countReadings counts the data of one case that are not missing.
func countReadings(data []float32, layout Layout) (count int) {
	for i := 0; i < len(data); i += layout.Parts() {
		if !coarse.Missing(data[i]) {
			count++
		}
	}
	return count
}
