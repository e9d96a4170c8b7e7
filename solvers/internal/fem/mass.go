package fem

import "github.com/vinet-project/vinet/internal/kernels"

// applyMass multiplies a field by the mass matrix of the unit square, in place.
func applyMass[T kernels.Float](field []T, m Mesh) {
	side, area := m.Cells+1, 1/float64(m.Cells*m.Cells)
	diagonal, off := m.triangleMass()
	own, other := T(diagonal*area), T(off*area)
	saved := make([]T, 2*side)
	below, here := saved[:side], saved[side:]
	for row := range side {
		out := field[row*side:][:side]
		below, here = here, below
		copy(here, out)
		above := field[min(row+1, m.Cells)*side:][:side]

		// A node on the edge has only some of the six triangles.
		edge := func(col int) (sum T) {
			if row > 0 && col > 0 {
				sum += 2*own*here[col] + other*(2*below[col-1]+below[col]+here[col-1])
			}
			if row > 0 && col < m.Cells {
				sum += own*here[col] + other*(below[col]+here[col+1])
			}
			if row < m.Cells && col > 0 {
				sum += own*here[col] + other*(above[col]+here[col-1])
			}
			if row < m.Cells && col < m.Cells {
				sum += 2*own*here[col] + other*(2*above[col+1]+above[col]+here[col+1])
			}
			return sum
		}
		if row == 0 || row == m.Cells {
			for col := range out {
				out[col] = edge(col)
			}
			continue
		}
		out[0], out[m.Cells] = edge(0), edge(m.Cells)
		interiorMass(out, below, here, above, 6*own, 2*other)
	}
}

// interiorMass applies the seven-point stencil to all but the ends of a row.
func interiorMass[T kernels.Float](out, below, here, above []T, centre, neighbour T) {
	below, here, above = below[:len(out)], here[:len(out)], above[:len(out)]
	for i := 2; i < len(out); i++ {
		out[i-1] = centre*here[i-1] + neighbour*((below[i-2]+below[i-1])+(here[i-2]+here[i])+(above[i-1]+above[i]))
	}
}
