package covariance

import "image"

// leafNodes is the most nodes in a rectangle that is not divided further.
const leafNodes = 16

// box is a rectangle of nodes in the nested dissection of the grid. Its front is a
// dense matrix on the line that divides it (in a leaf, on all its nodes) and on the
// nodes just outside it.
type box struct {
	id       int
	nodes    []int // of the front; the first pivots are eliminated here
	pivots   int
	links    []link
	children []*box
	inParent []int // where nodes[pivots:] are in the parent's front
}

// link is a coupling of a pivot to a later node of its front.
type link struct {
	from, to int
	weight   float64
}

// dissect returns the root of the tree, which has the highest id.
func (f *Family) dissect() *box {
	grid, count := image.Rect(0, 0, f.cols, f.rows), 0
	var divide func(r image.Rectangle) *box
	divide = func(r image.Rectangle) *box {
		b, line := new(box), r
		if r.Dx()*r.Dy() > leafNodes {
			low, high := r, r
			if r.Dx() > r.Dy() {
				low.Max.X = r.Min.X + r.Dx()/2
				line.Min.X, line.Max.X, high.Min.X = low.Max.X, low.Max.X+1, low.Max.X+1
			} else {
				low.Max.Y = r.Min.Y + r.Dy()/2
				line.Min.Y, line.Max.Y, high.Min.Y = low.Max.Y, low.Max.Y+1, low.Max.Y+1
			}
			b.children = []*box{divide(low), divide(high)}
		}
		b.id, b.pivots = count, line.Dx()*line.Dy()
		count++
		for _, part := range []image.Rectangle{
			line,
			image.Rect(r.Min.X, r.Min.Y-1, r.Max.X, r.Min.Y), image.Rect(r.Min.X, r.Max.Y, r.Max.X, r.Max.Y+1),
			image.Rect(r.Min.X-1, r.Min.Y, r.Min.X, r.Max.Y), image.Rect(r.Max.X, r.Min.Y, r.Max.X+1, r.Max.Y),
		} {
			part = part.Intersect(grid)
			for i := range part.Dx() * part.Dy() {
				b.nodes = append(b.nodes, (part.Min.Y+i/part.Dx())*f.cols+part.Min.X+i%part.Dx())
			}
		}
		f.connect(b)
		return b
	}
	return divide(grid)
}

// connect finds b's links, and the places of its children's nodes.
func (f *Family) connect(b *box) {
	place := make(map[int]int, len(b.nodes))
	for i, node := range b.nodes {
		place[node] = i
	}
	for i, node := range b.nodes[:b.pivots] {
		f.neighbours(node, func(other int, weight float64) {
			if j := place[other]; j > i {
				b.links = append(b.links, link{i, j, weight})
			}
		})
	}
	for _, child := range b.children {
		for _, node := range child.nodes[child.pivots:] {
			child.inParent = append(child.inParent, place[node])
		}
	}
}

func (f *Family) neighbours(node int, visit func(other int, weight float64)) {
	row, col := node/f.cols, node%f.cols
	for _, step := range [2]int{-1, 1} {
		if c := col + step; c >= 0 && c < f.cols {
			visit(node+step, f.across)
		}
		if r := row + step; r >= 0 && r < f.rows {
			visit(node+step*f.cols, f.down)
		}
	}
}
