package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// graph is the pipeline laid out from top to bottom, with a box for each block.
type graph struct {
	Width, Height int
	Boxes         []*box
	// Edges are SVG paths.
	Edges []string
}

type box struct {
	X, Y, Width int
	// Type and Name are the two lines of the label.
	Block, Type, Name string

	layer, instances int
	inputs           []*box
	// slot is the box of no width that carries b's edges through the next layer.
	slot *box
}

func (b *box) Centre() int { return b.X + b.Width/2 }

// The sizes are in pixels; a character of the labels' fixed-width font takes charWidth.
const boxHeight, layerHeight, boxGap, charWidth = 38, 72, 18, 7

func layOut(stages []Stage) graph {
	var g graph
	byAddress, byBlock := map[string]*box{}, map[string]*box{}
	var layers [][]*box
	for _, s := range stages {
		b := byBlock[s.Block]
		if b == nil {
			b = &box{Block: s.Block}
			b.Type, b.Name, _ = strings.Cut(strings.TrimPrefix(s.Block, "stage."), ".")
			byBlock[s.Block], g.Boxes = b, append(g.Boxes, b)
		}
		byAddress[s.Address] = b
		b.instances++
		for _, address := range s.Inputs {
			if input := byAddress[address]; input != nil && input != b && !slices.Contains(b.inputs, input) {
				b.inputs = append(b.inputs, input)
			}
		}
	}
	for _, b := range g.Boxes {
		for len(layers) <= b.depth() {
			layers = append(layers, nil)
		}
		layers[b.depth()] = append(layers[b.depth()], b)
		if name := []rune(oneLine(b.Name)); len(name) > 24 {
			b.Name = string(name[:23]) + "…"
		}
		if b.instances > 1 {
			b.Name += fmt.Sprintf(" ×%d", b.instances)
		}
		b.Width = charWidth*max(len(b.Type), len([]rune(b.Name))) + 24
	}

	// An edge that skips layers gets a slot in each, so that it passes between boxes.
	for _, b := range g.Boxes {
		for i, from := range b.inputs {
			for from.depth()+1 < b.depth() {
				if from.slot == nil {
					from.slot = &box{inputs: []*box{from}}
					layers[from.depth()+1] = append(layers[from.depth()+1], from.slot)
				}
				from = from.slot
			}
			b.inputs[i] = from
		}
	}

	for _, layer := range layers {
		g.Width = max(g.Width, rowWidth(layer)+2)
	}
	for i, layer := range layers {
		slices.SortStableFunc(layer, func(a, b *box) int { return cmp.Compare(a.pull(), b.pull()) })
		x := (g.Width - rowWidth(layer)) / 2
		for _, b := range layer {
			b.X, b.Y = x, 1+i*layerHeight
			x += b.Width + boxGap
			g.Height = b.Y + boxHeight + 1
			for _, from := range b.inputs {
				top := from.Y + boxHeight
				mid := (top + b.Y) / 2
				edge := fmt.Sprintf("M%d %dC%d %d %d %d %d %d", from.Centre(), top, from.Centre(), mid, b.Centre(), mid, b.Centre(), b.Y)
				if b.Width == 0 {
					edge += fmt.Sprintf("v%d", boxHeight)
				}
				g.Edges = append(g.Edges, edge)
			}
		}
	}
	return g
}

// depth is the length of the longest path to b. The field layer holds one more, once known.
func (b *box) depth() int {
	if b.layer == 0 {
		b.layer = 1
		for _, input := range b.inputs {
			b.layer = max(b.layer, input.depth()+2)
		}
	}
	return b.layer - 1
}

// pull is the mean position of b's inputs. Sorting by it untangles most edges.
func (b *box) pull() int {
	sum := 0
	for _, input := range b.inputs {
		sum += input.Centre()
	}
	return sum / max(len(b.inputs), 1)
}

func rowWidth(layer []*box) int {
	width := -boxGap
	for _, b := range layer {
		width += b.Width + boxGap
	}
	return width
}
