package models

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/models/internal/nn"
)

// The kinds of ENet.
const (
	UNet = "unet"
	FNO  = "fno"
)

// The ways in which ENet reaches the mesh that is asked for.
const (
	// Pointwise runs the network on the coarse mesh, interpolates its features to
	// each node, and turns them into a mean and a variance there.
	Pointwise = "pointwise"
	// Rescale runs the network on the training mesh and interpolates its result.
	Rescale = "rescale"
	// Direct runs the network on the mesh that is asked for, which only an FNO can do.
	Direct = "direct"
)

// Network describes ENet. Widths are multiples of 16.
type Network struct {
	Kind string `json:"kind"`
	// Widths has one entry for each level of a U-Net.
	Widths []int `json:"widths,omitempty"`
	// An FNO has Layers layers of Width channels, which keep Modes modes each way.
	Width  int `json:"width,omitempty"`
	Modes  int `json:"modes,omitempty"`
	Layers int `json:"layers,omitempty"`

	Decoder string `json:"decoder"`
	// DecoderWidths are the hidden layers of the pointwise decoder.
	DecoderWidths []int `json:"decoder_widths,omitempty"`
	// Residual adds ENet's output to the coarse estimate.
	Residual bool `json:"residual"`
	// Context lets each node see the whole field, and gives ENet more than the
	// paper's inputs: the coarse inverse of the raw data, the noise level and the coordinates.
	Context bool `json:"context"`
	// Radial also gives the pointwise decoder the features' means over circles about
	// the centre, so that all of a circular edge takes part in placing each point of it.
	Radial bool `json:"radial"`
	// Delta is δ of the covariance (a I − δΔ)⁻², for a field scaled to unit variance.
	Delta float64 `json:"delta"`
	// Rounds is the number of networks in turn. Before each but the first, the estimate
	// takes a step toward the data. 0 means 1.
	Rounds int `json:"rounds,omitzero"`
	// Position gives the network weights of its own at each place of its grid.
	Position bool `json:"position,omitzero"`
}

// mostModes bounds those that an FNO keeps each way.
const mostModes = 128

// Check reports sizes that cannot be built.
func (n Network) Check() error {
	var kind error
	switch {
	case n.Kind == UNet && len(n.Widths) > 0 && len(n.Widths) <= mostLayers:
		kind = checkWidths(n.Widths...)
	case n.Kind == FNO && n.Layers > 0 && n.Layers <= mostLayers && n.Modes > 0 && n.Modes <= mostModes:
		kind = checkWidths(n.Width)
	default:
		kind = fmt.Errorf("ENet is a %s of 1 to %d levels, or an %s of as many layers and 1 to 128 modes", UNet, mostLayers, FNO)
	}
	switch {
	case n.Decoder != Pointwise && n.Decoder != Rescale && (n.Decoder != Direct || n.Kind != FNO):
		return fmt.Errorf("the decoder is %q; it must be %s, %s or, for an FNO, %s", n.Decoder, Pointwise, Rescale, Direct)
	case n.Radial && n.Decoder != Pointwise:
		return fmt.Errorf("radial needs the %s decoder", Pointwise)
	case n.Rounds < 0 || n.Rounds > mostLayers || n.Rounds > 1 && n.Decoder == Direct:
		return fmt.Errorf("there are at most %d rounds, and only one with the %s decoder", mostLayers, Direct)
	case n.Position && n.Decoder == Direct:
		return fmt.Errorf("position needs one grid, which the %s decoder lacks", Direct)
	case len(n.DecoderWidths) > mostLayers || !(n.Delta >= 0):
		return fmt.Errorf("the decoder has at most %d layers, and delta is not negative", mostLayers)
	}
	return errors.Join(kind, checkWidths(n.DecoderWidths...))
}

// body adds one U-Net or FNO.
func (n Network) body(g *nn.Graph, x *nn.Node) *nn.Node {
	extras := nn.Extras{Context: n.Context, Position: n.Position}
	if n.Kind == UNet {
		return g.UNet(x, n.Widths, extras)
	}
	return g.FNO(x, n.Width, n.Modes, n.Layers, extras)
}

// features is what the trunk hands to the decoder.
type features struct {
	image *nn.Node
	rings *nn.Node // the image's means over circles, or nil unless the network is radial
	last  *nn.Node // the last round's input, or nil if there is one round
}

// each lists the places of the nodes that are not nil.
func (f *features) each() []**nn.Node {
	return slices.DeleteFunc([]**nn.Node{&f.image, &f.rings, &f.last}, func(n **nn.Node) bool { return *n == nil })
}

// trunk adds the part of ENet that works on a grid. cases is as for [Model.rounds].
func (m *Model) trunk(g *nn.Graph, x *nn.Node, cases []roundCase) (f features) {
	n := m.settings.Network
	if x = m.rounds(g, x, cases); n.Rounds > 1 {
		f.last = x
	}
	f.image = n.body(g, x)
	switch {
	case n.Decoder != Pointwise:
		f.image = g.Head("head", f.image)
	case n.Context:
		f.image = g.Context("summary", f.image)
	}
	if n.Radial {
		f.rings = g.Context("rings", g.Rings(f.image))
	}
	return f
}

// decoder is the part of ENet that works at points.
type decoder struct {
	points        *nn.Points
	radii, last   *nn.Points // nil where the features lack them
	input, output *nn.Node   // input is nil unless the decoder is pointwise
	residual      bool
	base          []float32 // what the output is added to
	count         int       // points in each case
}

// The channels of ENet's output.
const (
	enetChange     = iota // the mean, or its change from the coarse estimate
	enetSpread            // log of the standard deviation, less a constant
	enetFirstClass        // from here on, the logits of the classes
)

func (n Network) decoder(g *nn.Graph, f features, count int) *decoder {
	d := &decoder{count: count, residual: n.Residual && f.last == nil}
	d.output, d.points = g.Interpolate(f.image, count)
	var last *nn.Node
	if f.last != nil {
		last, d.last = g.Interpolate(f.last, count)
	}
	if n.Decoder == Pointwise {
		d.input = g.Input(d.output.Images, kernels.Lanes)
		inputs := []*nn.Node{d.output, d.input}
		if f.rings != nil {
			rings, radii := g.Interpolate(f.rings, count)
			inputs, d.radii = append(inputs, rings), radii
		}
		if last != nil {
			inputs = append(inputs, last)
		}
		for i, width := range n.DecoderWidths {
			inputs = []*nn.Node{g.Dense(fmt.Sprint("decoder", i), width, nn.GELU, inputs...)}
		}
		d.output = g.Head("head", inputs...)
	}
	if last != nil && n.Residual {
		d.output = g.AddFirst(d.output, last)
	}
	return d
}

// coordinates returns x, y and the distance from the centre, each of about unit variance.
func coordinates(x, y float32) [3]float32 {
	// Over the square, x has the standard deviation 1/√12, and the distance about half of that.
	const axisGain, radiusGain, meanRadius = 3.5, 7, 0.38
	x, y = x-0.5, y-0.5
	return [3]float32{axisGain * x, axisGain * y, radiusGain * (float32(math.Sqrt(float64(x*x+y*y))) - meanRadius)}
}

func position(g Grid, node int) (x, y float32) {
	return float32(node%g.Cols) / float32(max(g.Cols-1, 1)), float32(node/g.Cols) / float32(max(g.Rows-1, 1))
}

// place puts point i of a case at a node of grid. trunkInput holds the coarse estimate.
func (d *decoder) place(trunkInput *nn.Node, image, i int, grid Grid, node int) {
	if d.base == nil {
		d.base = make([]float32, d.output.Pixels())
	}
	x, y := position(grid, node)
	d.points.Set(image, i, x, y)
	if d.radii != nil {
		d.radii.Set(image, i, nn.Radius(x, y), 0)
	}
	if d.last != nil {
		d.last.Set(image, i, x, y)
	}
	at, coarse := image*d.count+i, d.points.Read(trunkInput, 0, image, i)
	if d.residual {
		d.base[at] = coarse
	}
	if d.input != nil {
		c := coordinates(x, y)
		*(*[4]float32)(d.input.Values[at*kernels.Lanes:]) = [4]float32{c[0], c[1], c[2] * radiusGain, coarse}
	}
}

// radiusGain helps the decoder to draw a sharp circular edge early in training.
const radiusGain = 4

// The channels of ENet's input. The coarse estimates come first, the one that ENet corrects ahead.
const (
	fieldBlindness = iota + 8 // how much the gaps hide at each node; a ninth estimate in a model without gaps or rounds
	fieldVariance             // DNet's
	fieldLogLevel             // this and the next two say how noisy the case is
	fieldLevel
	fieldLogNoise
	fieldCoordinates
)

// mostEstimates returns how many coarse estimates fit among ENet's input channels.
func (m *Model) mostEstimates() int {
	if m.settings.Gaps || m.settings.Network.Rounds > 1 {
		return fieldBlindness
	}
	return fieldBlindness + 1
}

// encodeField writes ENet's input for one case, from its first estimates on grid.
func (m *Model) encodeField(input []float32, grid Grid, first *firstEstimates, r *denoising, flip symmetry) {
	const mostLevel, mostLogNoise, blindnessGain = 5, 6, 3
	s := &m.settings
	var shared [kernels.Lanes]float32
	shared[fieldVariance] = float32(r.logVariance-firstLogVariance) / 4
	if s.Network.Context {
		level := r.level / s.TypicalLevel
		shared[fieldLogLevel], shared[fieldLevel] = float32(math.Log(level)), float32(min(level, mostLevel)-1)
		shared[fieldLogNoise] = float32(min(max(math.Log(level*r.size), -mostLogNoise), mostLogNoise))
	}
	offset, factor := float32(s.FieldMean), float32(1/s.FieldScale)
	for node, from := range m.moves(grid, flip) {
		pixel := (*[kernels.Lanes]float32)(input[node*kernels.Lanes:])
		*pixel = shared
		if first.mask.Has(int(from)) {
			for i, estimate := range first.fields {
				pixel[i] = (estimate[from] - offset) * factor
			}
		}
		if s.Gaps {
			pixel[fieldBlindness] = blindnessGain * float32(math.Sqrt(float64(first.blindness[from])))
		}
		if s.Network.Context {
			*(*[3]float32)(pixel[fieldCoordinates:]) = coordinates(position(grid, node))
		}
	}
}

// trunkGrid returns the grid that the trunk works on, for an answer on grid.
func (m *Model) trunkGrid(grid Grid) Grid {
	switch {
	case m.back != nil:
		return m.back.Grid
	case m.settings.Network.Decoder == Pointwise:
		return m.inverse.Grid
	case m.settings.Network.Decoder == Rescale:
		return m.settings.Grid
	}
	return grid
}

func trunkInput(g *nn.Graph, cases int, grid Grid) *nn.Node {
	return g.Input(kernels.Images{Count: cases, Rows: grid.Rows, Cols: grid.Cols}, kernels.Lanes)
}
