package models

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/models/internal/nn"
)

// The sampler is a conditional generative model of a trained model's error, in units of its
// standard deviation: z = (field − mean)/std. It learns by flow matching (Lipman et al., 2023).
// Along the straight path from Gaussian noise, at time 0, to z, at time 1, a U-Net learns the
// mean velocity, given the mean and the std. Following that velocity turns fresh noise into
// a fresh z.
//
// The noise has the spectrum of z itself. The velocity is then known in closed form wherever
// z is stationary and Gaussian, so the U-Net adds only what is not: edges that move as a
// whole, or objects that may not be there.

// SamplerNetwork describes the sampler.
type SamplerNetwork struct {
	// Widths has one entry for each level of its U-Net, each a multiple of 16.
	Widths []int `json:"widths"`
	// Steps is how many midpoint steps a sample takes.
	Steps int `json:"steps"`
}

// sampler is a trained flow, with the noise that it starts from.
type sampler struct {
	settings samplerSettings
	weights  *nn.Weights
	// spectrum is the standard deviation of each cosine mode of z.
	spectrum []float32
	cosines  *kernels.Separable
}

// samplerSettings is the part of a [sampler] that a file holds as JSON.
type samplerSettings struct {
	SamplerNetwork
	// Grid is that of z. On a finer mesh, white noise of size Detail stands for what it cannot hold.
	Grid   Grid    `json:"grid"`
	Detail float64 `json:"detail"`
	// Pull is the κ of a [dataStep], or 0 for none. Spread multiplies each sample's departure from the mean.
	Pull   float64 `json:"pull"`
	Spread float64 `json:"spread"`
	Curve  Curve   `json:"curve"`
}

const (
	mostSamplerSide  = 256
	usualSamplerSide = 64
	mostFlowSteps    = 100
)

// Check reports sizes that cannot be built.
func (n SamplerNetwork) Check() error {
	if len(n.Widths) == 0 || len(n.Widths) > mostLayers || n.Steps < 1 || n.Steps > mostFlowSteps {
		return fmt.Errorf("the sampler has 1 to %d levels, and takes 1 to %d steps", mostLayers, mostFlowSteps)
	}
	return checkWidths(n.Widths...)
}

// samplerGrid returns the training grid, thinned where it is much finer than the one that ENet works on.
func (m *Model) samplerGrid() Grid {
	g, trunk := m.settings.Grid, m.trunkGrid(m.settings.Grid)
	side := func(own, trunk int) int { return min(own, max(trunk, usualSamplerSide), mostSamplerSide) }
	return Grid{Rows: side(g.Rows, trunk.Rows), Cols: side(g.Cols, trunk.Cols)}
}

// open checks the settings, and readies the weights, with no values.
func (s *sampler) open() error {
	g := s.settings.Grid
	if min(g.Rows, g.Cols) < 1 || max(g.Rows, g.Cols) > mostSamplerSide || len(s.spectrum) != g.Nodes() {
		return fmt.Errorf("the sampler's grid of %d × %d nodes is out of range, or does not fit its spectrum", g.Rows, g.Cols)
	}
	if !(s.settings.Detail >= 0 && s.settings.Pull >= 0 && s.settings.Spread > 0) {
		return errors.New("the sampler's scales must not be negative")
	}
	if err := s.settings.Check(); err != nil {
		return err
	}
	s.weights, s.cosines = new(nn.Weights), kernels.NewSeparable(cosineModes(g.Rows), cosineModes(g.Cols))
	s.newFlow(1)
	return nil
}

// cosineModes returns the orthonormal discrete cosine transform of n points.
func cosineModes(n int) kernels.Mat[float32] {
	modes := make([]float32, n*n)
	for i := range modes {
		k, point := float64(i/n), float64(i%n)
		modes[i] = float32(math.Sqrt((1+min(k, 1))/float64(n)) * math.Cos(math.Pi*k*(point+0.5)/float64(n)))
	}
	return kernels.RowMajor(modes, n, n)
}

// noise draws the start of a path.
func (s *sampler) noise(dst []float32, rng *rand.Rand) {
	modes := kernels.Borrow(len(dst))
	defer modes.Release()
	for i, std := range s.spectrum {
		modes.Data[i] = std * float32(rng.NormFloat64())
	}
	s.cosines.ApplyTranspose(dst, modes.Data)
}

// A condition is what the sampler knows of a case, on its grid and on ENet's scale.
type condition struct {
	mean, std []float32
	logLevel  float32 // of the noise, relative to the typical
}

// flow is the sampler's U-Net on a few images. It works on images folded 2 × 2 into
// channels, which takes a quarter of the time and lets each layer see twice as far.
type flow struct {
	graph         *nn.Graph
	input, output *nn.Node
	// pixels and slots hold each node's pixel in a folded image, and its place in that pixel's fold.
	pixels, slots []int
}

const folded = 4

// The channels of a flow's input. Those before flowTime come in groups of folded.
const (
	flowZ     = iota * folded
	flowField // the field that z stands for so far
	flowMean
	flowStd
	flowLogStd
	flowTime        // three channels
	flowLevel       = flowTime + 3
	flowCoordinates = flowLevel + 1
	flowChannels    = 2 * kernels.Lanes
)

func (s *sampler) newFlow(images int) *flow {
	g := s.settings.Grid
	half := Grid{Rows: (g.Rows + 1) / 2, Cols: (g.Cols + 1) / 2}
	f := &flow{graph: nn.NewGraph(s.weights)}
	f.input = f.graph.Input(kernels.Images{Count: images, Rows: half.Rows, Cols: half.Cols}, flowChannels)
	f.output = f.graph.Head("head", f.graph.UNet(f.input, s.settings.Widths, nn.Extras{Context: true}))
	for node := range g.Nodes() {
		row, col := node/g.Cols, node%g.Cols
		f.pixels, f.slots = append(f.pixels, row/2*half.Cols+col/2), append(f.slots, row%2*2+col%2)
	}
	return f
}

func (f *flow) image(n *nn.Node, values []float32, i int) []float32 { return part(values, i, n.Count) }

// setCondition fills the channels of one image that stay the same along a path.
func (f *flow) setCondition(image int, c condition) {
	const leastStd, stdGain = 1e-3, 3
	input, half := f.image(f.input, f.input.Values, image), Grid{Rows: f.input.Rows, Cols: f.input.Cols}
	for node, pixel := range f.pixels {
		at := input[pixel*flowChannels+f.slots[node]:]
		at[flowMean], at[flowStd] = c.mean[node], stdGain*c.std[node]
		at[flowLogStd] = 1 + float32(math.Log(float64(c.std[node]+leastStd)))/2
	}
	for pixel := range half.Nodes() {
		input[pixel*flowChannels+flowLevel] = c.logLevel
		*(*[3]float32)(input[pixel*flowChannels+flowCoordinates:]) = coordinates(position(half, pixel))
	}
}

// setState fills the others, for the point z at time t.
func (f *flow) setState(image int, c condition, z []float32, t float64) {
	input := f.image(f.input, f.input.Values, image)
	// Three views of the time, each of about unit size. The last resolves the end of the path, where detail forms.
	clock := [3]float32{float32(4*t - 2), float32(math.Cos(2 * math.Pi * t)), float32(math.Log(1.05-t) + 1)}
	for node, pixel := range f.pixels {
		at := input[pixel*flowChannels+f.slots[node]:]
		at[flowZ], at[flowField] = z[node], c.mean[node]+c.std[node]*z[node]
	}
	for pixel := range slices.Chunk(input, flowChannels) {
		*(*[3]float32)(pixel[flowTime:]) = clock
	}
}

// velocity reads one image's result, and adds the velocity of the case in which z is
// distributed as the noise is.
func (f *flow) velocity(dst []float32, output []float32, z []float32, t float64) {
	gaussian := float32((2*t - 1) / (t*t + (1-t)*(1-t)))
	for node, pixel := range f.pixels {
		dst[node] = gaussian*z[node] + output[pixel*kernels.Lanes+f.slots[node]]
	}
}

// integrate carries each image of z from time 0 to 1, by the midpoint rule.
func (f *flow) integrate(z []float32, c condition, steps int) {
	images, buffer := f.input.Count, kernels.Borrow(2*len(z))
	defer buffer.Release()
	slope, midpoint := buffer.Take(len(z)), buffer.Take(len(z))
	evaluate := func(at []float32, t float64) {
		for i := range images {
			f.setState(i, c, part(at, i, images), t)
		}
		f.graph.Run(nil)
		for i := range images {
			f.velocity(part(slope, i, images), f.image(f.output, f.output.Values, i), part(at, i, images), t)
		}
	}
	for i := range images {
		f.setCondition(i, c)
	}
	h := 1 / float64(steps)
	for step := range steps {
		evaluate(z, h*float64(step))
		kernels.Combine(midpoint, 1, z, float32(h/2), slope)
		evaluate(midpoint, h*(float64(step)+0.5))
		kernels.Combine(z, 1, z, float32(h), slope)
	}
}
