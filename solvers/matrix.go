package solvers

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// MatrixSettings describe a user's own operator.
type MatrixSettings struct {
	// Real has a row for each datum and a column for each pixel. Imag is nil for a
	// real operator. The problem may keep them, so they must not change afterwards.
	Real, Imag *Matrix
	Field      Grid
	// DataShape is one case's shape. Nil means a flat list.
	DataShape []int
	// ColumnMajor says that the operator flattens fields and data with the first
	// index fastest, as MATLAB's u(:) does.
	ColumnMajor bool
}

// MatrixProblem is a [Problem] given by a matrix. It has a grid of its own.
type MatrixProblem struct {
	matrix *Matrix
	field  Grid
	layout Layout
}

// NewMatrixProblem checks that the settings fit together.
func NewMatrixProblem(s MatrixSettings) (*MatrixProblem, error) {
	parts := []*Matrix{s.Real}
	if s.Imag != nil {
		parts = append(parts, s.Imag)
	}
	rows, cols, entries, zero := s.Real.Rows, s.Real.Cols, 0, true
	for _, part := range parts {
		if err := part.Check(); err != nil {
			return nil, badSetting("path", "%v", err)
		}
		if part.Rows != rows || part.Cols != cols || (part.RowStart == nil) != (s.Real.RowStart == nil) {
			return nil, badSetting("path", "the operator's real and imaginary parts differ in shape or storage")
		}
		entries += len(part.Values)
		zero = zero && !slices.ContainsFunc(part.Values, func(v float32) bool { return v != 0 })
	}
	shape := slices.Clone(s.DataShape)
	if len(shape) == 0 {
		shape = []int{rows}
	}
	switch {
	case zero:
		return nil, badSetting("path", "every entry of the operator is zero")
	case s.Real.RowStart != nil && entries > math.MaxInt32:
		return nil, badSetting("path", "the sparse operator has %d entries; the limit is %d", entries, math.MaxInt32)
	case !hasProduct([]int{s.Field.Rows, s.Field.Cols}, cols):
		return nil, badSetting("field_shape", "[%d, %d] does not match the %d × %d operator, which needs a field of %d pixels", s.Field.Rows, s.Field.Cols, rows, cols, cols)
	case !hasProduct(shape, rows):
		return nil, badSetting("data_shape", "%v does not match the %d × %d operator, which gives %d data", shape, rows, cols, rows)
	}
	width := shape[len(shape)-1]
	p := &MatrixProblem{s.Real, s.Field, Layout{Rows: rows / width, Cols: width, Complex: s.Imag != nil, Shape: shape}}
	if s.ColumnMajor || s.Imag != nil {
		p.matrix = rearrange(parts, entries, flatOrder(shape, s.ColumnMajor), flatOrder([]int{s.Field.Cols, s.Field.Rows}, s.ColumnMajor))
	}
	return p, nil
}

// hasProduct divides, so that no shape can overflow into a match.
func hasProduct(shape []int, product int) bool {
	for _, n := range shape {
		if n < 1 || product%n != 0 {
			return false
		}
		product /= n
	}
	return product == 1
}

// flatOrder returns the position in storage of each entry of an array, taken row by row.
func flatOrder(shape []int, columnMajor bool) []int32 {
	order := []int32{0}
	for _, n := range shape {
		next := make([]int32, 0, len(order)*n)
		for _, at := range order {
			for i := range int32(n) {
				if columnMajor {
					next = append(next, at+i*int32(len(order)))
				} else {
					next = append(next, at*int32(n)+i)
				}
			}
		}
		order = next
	}
	return order
}

// rearrange interleaves the rows of the parts, taking them in the order of rows,
// and moves column j to pixels[j].
func rearrange(parts []*Matrix, entries int, rows, pixels []int32) *Matrix {
	out := &Matrix{Rows: len(rows) * len(parts), Cols: len(pixels), Values: make([]float32, entries)}
	sparse := parts[0].RowStart != nil
	if sparse {
		out.RowStart, out.Columns = make([]int32, 1, out.Rows+1), make([]int32, entries)
	}
	at := 0
	for _, row := range rows {
		for _, part := range parts {
			values, columns := part.Row(int(row))
			for k, v := range values {
				if sparse {
					out.Values[at+k], out.Columns[at+k] = v, pixels[columns[k]]
				} else {
					out.Values[at+int(pixels[k])] = v
				}
			}
			if at += len(values); sparse {
				out.RowStart = append(out.RowStart, int32(at))
			}
		}
	}
	return out
}

// Layout implements [Problem].
func (p *MatrixProblem) Layout() Layout { return p.layout }

// Grid implements [Problem]. It ignores the number of cells.
func (p *MatrixProblem) Grid(int) Grid { return p.field }

// Discretise implements [Problem]. It ignores the number of cells.
func (p *MatrixProblem) Discretise(int) (Operator, error) { return storedOperator{p.matrix}, nil }

// storedOperator is an [Operator] of one block.
type storedOperator struct{ matrix *Matrix }

func (storedOperator) Blocks() int { return 1 }

func (o storedOperator) Block(_ context.Context, i, _ int) (*Matrix, func(), error) {
	if i != 0 {
		return nil, nil, fmt.Errorf("a matrix has no block %d", i)
	}
	return o.matrix, func() {}, nil
}
