// Package linear holds the float32 linear maps that both the classical solvers
// and the trained models apply: operators, resampling and coarse inverses.
package linear

// Grid is a regular array of nodes that spans the unit square, corners included.
// Node (row, col) lies at x = col/(Cols-1), y = row/(Rows-1), and a field on the
// grid is stored row by row.
type Grid struct{ Rows, Cols int }

// Square returns the grid with the given number of cells along each side.
func Square(cells int) Grid { return Grid{cells + 1, cells + 1} }

// Nodes returns the length of a field on g.
func (g Grid) Nodes() int { return g.Rows * g.Cols }

// Layout arranges one case's data as an image, which is how the denoising
// networks see them. The data are stored row by row as real numbers, with the
// two parts of a complex datum side by side.
type Layout struct {
	Rows, Cols int
	Complex    bool
	// Shape is one case's shape in a user's file, such as [wavenumber, sensor].
	// Its product is Rows*Cols.
	Shape []int
}

// Parts returns the count of real numbers in one datum.
func (l Layout) Parts() int {
	if l.Complex {
		return 2
	}
	return 1
}

// Len returns the count of real numbers in one case.
func (l Layout) Len() int { return l.Rows * l.Cols * l.Parts() }
