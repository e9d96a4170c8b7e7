package nn

import "fmt"

// Context lets every pixel see the whole image: it adds a small network's
// function of the mean over pixels.
func (g *Graph) Context(name string, x *Node) *Node {
	summary := g.Dense(name+".read", x.Channels, GELU, g.Mean(x))
	return g.Shift(x, g.Dense(name+".write", x.Channels, Linear, summary))
}

// Extras are the parts that a plain U-Net or FNO lacks.
type Extras struct {
	Context  bool // a [Graph.Context] in a U-Net's lowest level
	Position bool // a [Graph.Position] in each level of a U-Net, or after an FNO's lifting
}

// UNet adds a U-Net with one level for each width, and two convolutions a level. The result has the first width.
func (g *Graph) UNet(x *Node, widths []int, extras Extras) *Node {
	var skips []*Node
	for level, width := range widths {
		if level > 0 {
			skips = append(skips, x)
			x = g.Pool(x)
		}
		x = g.Conv(fmt.Sprintf("down%d.first", level), width, x)
		if extras.Position {
			x = g.Position(fmt.Sprintf("down%d.position", level), x)
		}
		if extras.Context && level == len(widths)-1 {
			x = g.Context("context", x)
		}
		x = g.Conv(fmt.Sprintf("down%d.second", level), width, x)
	}
	for level := len(skips) - 1; level >= 0; level-- {
		skip := skips[level]
		x = g.Conv(fmt.Sprintf("up%d.first", level), skip.Channels, g.Grow(fmt.Sprintf("up%d.grow", level), x, skip), skip)
		x = g.Conv(fmt.Sprintf("up%d.second", level), skip.Channels, x)
	}
	return x
}

// FNO adds the lifting and the Fourier layers of a Fourier neural operator.
func (g *Graph) FNO(x *Node, width, modes, layers int, extras Extras) *Node {
	if x = g.Dense("lift", width, Linear, x); extras.Position {
		x = g.Position("position", x)
	}
	for i := range layers {
		x = g.Fourier(fmt.Sprint("fourier", i), modes, x)
	}
	return x
}
