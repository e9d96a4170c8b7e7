// Package sparse solves symmetric systems, real or complex, that are assembled
// from the cells of a rectangular mesh.
//
// The method is multifrontal. Nested dissection halves the mesh into boxes of
// cells. Each box has a dense front, which eliminates the nodes inside the box and
// leaves a Schur complement on those it shares with other boxes. Boxes made of
// the same kinds of cell share one front, and a box of real cells is factorised in
// real arithmetic.
package sparse

import "encoding/binary"

// leafCells is the longest side of a box that is not divided further.
const leafCells = 8

// Mesh describes the structure of a system. Node (col, row) is the lower left
// corner of cell (col, row).
type Mesh struct {
	// Cols and Rows count cells.
	Cols, Rows int
	// Fixed holds the solution at zero on the outer edge.
	Fixed bool
	// Kind numbers the cells, so that those with equal numbers have equal matrices.
	Kind func(col, row int) (kind int, isComplex bool)
}

// Plan is the elimination order of a [Mesh], which serves any values of its cells'
// matrices. It is safe for concurrent use.
type Plan struct {
	root *box
	// levels lists the distinct fronts by their depth in the tree.
	levels [][]*front
	// Lengths of a Factor's storage. A level's fronts are needed only by the level
	// above, so odd and even levels each share one work area.
	factorLen int
	workLen   [2]int
}

type node struct{ col, row int }

// outline is a box's size in cells, and which of its sides touch another box.
type outline struct {
	cols, rows               int
	left, right, bottom, top bool
}

// shape is the numbering of a front, which depends on the outline alone.
type shape struct {
	outline
	// nodes are relative to the box's corner. The first pivots are eliminated.
	nodes  []node
	pivots int
	// halves are nil in a leaf. The second begins at shift.
	halves [2]*shape
	shift  node
	// runs places the shared nodes of each half among nodes.
	runs [2][]run
	// index gives the place among nodes of each node of a leaf, row by row, or -1
	// for a fixed one.
	index []int
}

// run maps length consecutive nodes of a child's front to its parent's.
type run struct{ child, parent, length int }

// front is the dense matrix that a set of identical boxes has in common.
type front struct {
	*shape
	corner    node // of one of the boxes
	children  [2]*front
	isComplex bool
	// Offsets into a Factor's storage.
	factorAt, workAt int
}

type box struct {
	front    *front
	corner   node
	children [2]*box
}

type frontKey struct {
	shape    *shape
	depth    int
	children [2]*front
	kinds    string
}

type planner struct {
	Mesh
	plan   Plan
	shapes map[outline]*shape
	fronts map[frontKey]*front
}

// NewPlan orders the nodes of mesh.
func NewPlan(mesh Mesh) *Plan {
	p := planner{Mesh: mesh, shapes: map[outline]*shape{}, fronts: map[frontKey]*front{}}
	root := p.dissect(p.shapeOf(outline{cols: mesh.Cols, rows: mesh.Rows}), node{}, 0)
	plan := p.plan
	plan.root = root
	for depth, level := range plan.levels {
		work := 0
		for _, f := range level {
			f.factorAt, f.workAt = plan.factorLen, work
			plan.factorLen += storage(f.pivots+1, len(f.nodes), f.isComplex)
			work += storage(len(f.nodes), len(f.nodes), f.isComplex)
		}
		plan.workLen[depth%2] = max(plan.workLen[depth%2], work)
	}
	return &plan
}

func (p *planner) dissect(s *shape, corner node, depth int) *box {
	if depth == len(p.plan.levels) {
		p.plan.levels = append(p.plan.levels, nil)
	}
	b, key, isComplex := &box{corner: corner}, frontKey{shape: s, depth: depth}, false
	if s.isLeaf() {
		kinds := make([]byte, 0, leafCells*leafCells)
		for row := range s.rows {
			for col := range s.cols {
				kind, c := p.Kind(corner.col+col, corner.row+row)
				kinds, isComplex = binary.AppendVarint(kinds, int64(kind)), isComplex || c
			}
		}
		key.kinds = string(kinds)
	} else {
		for i, at := range [2]node{corner, corner.plus(s.shift)} {
			b.children[i] = p.dissect(s.halves[i], at, depth+1)
			key.children[i] = b.children[i].front
			isComplex = isComplex || key.children[i].isComplex
		}
	}
	if b.front = p.fronts[key]; b.front == nil {
		b.front = &front{shape: s, corner: corner, children: key.children, isComplex: isComplex}
		p.fronts[key] = b.front
		p.plan.levels[depth] = append(p.plan.levels[depth], b.front)
	}
	return b
}

func (n node) plus(m node) node { return node{n.col + m.col, n.row + m.row} }

func (s *shape) isLeaf() bool { return s.halves[0] == nil }

func (o outline) shares(n node) bool {
	return o.left && n.col == 0 || o.right && n.col == o.cols || o.bottom && n.row == 0 || o.top && n.row == o.rows
}

func (o outline) onOuterEdge(n node) bool {
	return outline{o.cols, o.rows, !o.left, !o.right, !o.bottom, !o.top}.shares(n)
}

func (p *planner) shapeOf(o outline) *shape {
	if s := p.shapes[o]; s != nil {
		return s
	}
	s := &shape{outline: o}
	p.shapes[o] = s
	add := func(first, last node, shared bool) {
		for row := first.row; row <= last.row; row++ {
			for col := first.col; col <= last.col; col++ {
				if n := (node{col, row}); o.shares(n) == shared && (!p.Fixed || !o.onOuterEdge(n)) {
					s.nodes = append(s.nodes, n)
				}
			}
		}
	}

	if max(o.cols, o.rows) > leafCells {
		low, high := o, o
		if o.cols > o.rows {
			s.shift.col = o.cols / 2
			low.cols, low.right, high.cols, high.left = s.shift.col, true, o.cols-s.shift.col, true
		} else {
			s.shift.row = o.rows / 2
			low.rows, low.top, high.rows, high.bottom = s.shift.row, true, o.rows-s.shift.row, true
		}
		s.halves = [2]*shape{p.shapeOf(low), p.shapeOf(high)}
		add(s.shift, node{low.cols, low.rows}, false)
	} else {
		add(node{}, node{o.cols, o.rows}, false)
	}
	s.pivots = len(s.nodes)
	// Side by side, so that a child's nodes fall into a few runs of its parent's.
	add(node{0, 0}, node{o.cols, 0}, true)
	add(node{0, 1}, node{0, o.rows - 1}, true)
	add(node{o.cols, 1}, node{o.cols, o.rows - 1}, true)
	add(node{0, o.rows}, node{o.cols, o.rows}, true)
	s.link()
	return s
}

// link fills in the index of a leaf, or the runs of any other shape.
func (s *shape) link() {
	if s.isLeaf() {
		s.index = make([]int, (s.cols+1)*(s.rows+1))
		for i := range s.index {
			s.index[i] = -1
		}
		for i, n := range s.nodes {
			s.index[n.row*(s.cols+1)+n.col] = i
		}
		return
	}
	place := make(map[node]int, len(s.nodes))
	for i, n := range s.nodes {
		place[n] = i
	}
	for h, shift := range [2]node{{}, s.shift} {
		var runs []run
		for i := s.halves[h].pivots; i < len(s.halves[h].nodes); i++ {
			parent := place[s.halves[h].nodes[i].plus(shift)]
			if last := len(runs) - 1; last >= 0 && runs[last].parent+runs[last].length == parent {
				runs[last].length++
			} else {
				runs = append(runs, run{i, parent, 1})
			}
		}
		s.runs[h] = runs
	}
}
