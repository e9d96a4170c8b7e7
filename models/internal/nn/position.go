package nn

import (
	"slices"

	"github.com/vinet-project/vinet/internal/kernels"
)

// Position adds a learned image to each image of x: a position embedding. A convolution
// treats all places alike, while an instrument sees each in its own way.
func (g *Graph) Position(name string, x *Node) *Node {
	param := g.declare(Param{Name: name}, x.Rows*x.Cols*x.Channels)
	return g.add(x.Images, x.Channels, param, func() layer { return position{param: param} }, x)
}

type position struct{ param *Param }

func (l position) forward(p *pass) {
	for first := 0; first < len(p.output); first += l.param.size {
		kernels.Combine(p.output[first:][:l.param.size], 1, p.inputs[0][first:][:l.param.size], 1, l.param.Values)
	}
}

func (l position) backward(p *pass) {
	copy(p.inputGradients[0], p.upstream)
	for image := range slices.Chunk(p.upstream, l.param.size) {
		kernels.Combine(p.paramGradient, 1, p.paramGradient, 1, image)
	}
}
