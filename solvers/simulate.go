package solvers

import (
	"context"
	"fmt"
	"sync"

	"github.com/vinet-project/vinet/internal/kernels"
)

// Simulation applies a problem's operator to several sets of fields, computing each
// block of it once. A case's data do not depend on the other cases or on Threads.
type Simulation struct {
	Problem Problem
	Cells   int
	Sets    []Fields
	Threads int

	// Data holds each set's data, case after case, and Done tells which blocks they
	// hold so far. Run makes them if they are nil, and resumes from them otherwise.
	Data [][]float32
	Done []bool
	// AfterBlock, if not nil, is called after each block, one call at a time.
	// It may read Data and Done. An error from it stops the run.
	AfterBlock func(done, total int) error

	heldBytes int // replaces heldFieldBytes in tests
}

const (
	// heldFieldBytes bounds the fields kept between blocks. The rest are evaluated anew for each.
	heldFieldBytes = 1 << 30
	// panelBytes and panelCases bound the fields in one matrix product.
	panelBytes = 128 << 20
	panelCases = 128
	// sumLength is the number of nodes summed in float32 before the sum moves to float64.
	sumLength = 512
)

type caseIndex struct{ set, i int }

// panel is a group of cases whose fields are evaluated together.
type panel struct {
	cases []caseIndex
	held  bool
	once  sync.Once
	// fields is indexed [node][case] for a dense operator and [case][node] for a sparse one.
	fields []float32
}

// Run computes the blocks that are not yet done.
func (s *Simulation) Run(ctx context.Context) error {
	operator, err := s.Problem.Discretise(s.Cells)
	if err != nil {
		return err
	}
	blocks, size := operator.Blocks(), s.Problem.Layout().Len()
	if err := s.prepare(blocks, size); err != nil {
		return err
	}
	var pending []int
	for block, done := range s.Done {
		if !done {
			pending = append(pending, block)
		}
	}
	panels, rows := s.panels(len(pending) > 1), size/blocks
	inner := max(s.Threads/max(len(pending), 1), 1)
	var lock sync.Mutex
	done := blocks - len(pending)
	return forEach(ctx, s.Threads, len(pending), func(ctx context.Context, k int) error {
		block, release, err := operator.Block(ctx, pending[k], inner)
		if err != nil {
			return err
		}
		defer release()
		results := make([][]float32, len(panels))
		err = forEach(ctx, inner, len(panels), func(_ context.Context, p int) error {
			// Blocks start at different panels, so that they share the first evaluation.
			p = (p + k*len(panels)/max(s.Threads, 1)) % len(panels)
			results[p] = s.apply(block, panels[p])
			return nil
		})
		if err != nil {
			return err
		}
		lock.Lock()
		defer lock.Unlock()
		for p, panel := range panels {
			for c, at := range panel.cases {
				copy(s.Data[at.set][at.i*size+pending[k]*rows:], nth(results[p], c, rows))
			}
		}
		s.Done[pending[k]] = true
		if done++; s.AfterBlock != nil {
			return s.AfterBlock(done, blocks)
		}
		return nil
	})
}

func (s *Simulation) prepare(blocks, size int) error {
	if s.Done == nil {
		s.Done = make([]bool, blocks)
	}
	if s.Data == nil {
		for _, set := range s.Sets {
			s.Data = append(s.Data, make([]float32, set.Len()*size))
		}
	}
	if len(s.Done) != blocks || len(s.Data) != len(s.Sets) {
		return fmt.Errorf("cannot resume %d blocks of %d sets from %d blocks of %d", blocks, len(s.Sets), len(s.Done), len(s.Data))
	}
	for i, set := range s.Sets {
		if len(s.Data[i]) != set.Len()*size {
			return fmt.Errorf("cannot resume %d cases of %d data from %d numbers", set.Len(), size, len(s.Data[i]))
		}
	}
	return nil
}

func (s *Simulation) panels(reused bool) []*panel {
	caseBytes := 4 * s.Problem.Grid(s.Cells).Nodes()
	width := min(panelCases, max(panelBytes/caseBytes/16, 1)*16)
	budget := heldFieldBytes
	if s.heldBytes != 0 {
		budget = s.heldBytes
	}
	var panels []*panel
	for set, fields := range s.Sets {
		for i := range fields.Len() {
			if len(panels) == 0 || len(panels[len(panels)-1].cases) == width {
				budget -= width * caseBytes
				panels = append(panels, &panel{held: reused && budget >= 0})
			}
			last := panels[len(panels)-1]
			last.cases = append(last.cases, caseIndex{set, i})
		}
	}
	return panels
}

// apply returns block·fields, indexed [case][row].
func (s *Simulation) apply(block *Matrix, p *panel) []float32 {
	cases, dense := len(p.cases), block.RowStart == nil
	var fields []float32
	if p.held {
		p.once.Do(func() { p.fields = s.evaluate(p.cases, dense) })
		fields = p.fields
	} else {
		fields = s.evaluate(p.cases, dense)
	}
	out := make([]float32, cases*block.Rows)
	if !dense {
		block.Apply(out, fields, cases)
		return out
	}
	sums := make([]float64, len(out))
	for from := 0; from < block.Cols; from += sumLength {
		n := min(sumLength, block.Cols-from)
		kernels.Gemm(kernels.Set, kernels.RowMajor(out, block.Rows, cases),
			kernels.Strided(block.Values[from:], block.Rows, n, block.Cols), kernels.RowMajor(fields[from*cases:], n, cases))
		for i, v := range out {
			sums[i] += float64(v)
		}
	}
	for i, sum := range sums {
		out[i%cases*block.Rows+i/cases] = float32(sum)
	}
	return out
}

func (s *Simulation) evaluate(cases []caseIndex, byNode bool) []float32 {
	grid := s.Problem.Grid(s.Cells)
	nodes := grid.Nodes()
	fields := make([]float32, len(cases)*nodes)
	evaluate := func(dst []float32, cases []caseIndex) {
		for c, at := range cases {
			s.Sets[at.set].Evaluate(nth(dst, c, nodes), at.i, grid)
		}
	}
	if !byNode {
		evaluate(fields, cases)
		return fields
	}
	const line = 16 // cases in a cache line
	group := make([]float32, line*nodes)
	for from := 0; from < len(cases); from += line {
		count := min(line, len(cases)-from)
		evaluate(group, cases[from:from+count])
		for node := range nodes {
			row := fields[node*len(cases)+from:][:count]
			for c := range row {
				row[c] = group[c*nodes+node]
			}
		}
	}
	return fields
}

// forEach calls do for each shard on up to threads goroutines. It stops at the
// first error, or when ctx ends, and returns the cause.
func forEach(ctx context.Context, threads, shards int, do func(ctx context.Context, shard int) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	kernels.Parallel(threads, shards, func(_, shard int) {
		if ctx.Err() == nil {
			if err := do(ctx, shard); err != nil {
				cancel(err)
			}
		}
	})
	return context.Cause(ctx)
}
