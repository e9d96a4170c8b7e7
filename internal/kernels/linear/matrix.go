package linear

// Matrix is a real matrix. It is dense, with Values row by row, when RowStart is
// nil. Otherwise row i holds Values[RowStart[i]:RowStart[i+1]] at the matching
// entries of Columns.
type Matrix struct {
	Rows, Cols int
	Values     []float32
	RowStart   []int32
	Columns    []int32
}
