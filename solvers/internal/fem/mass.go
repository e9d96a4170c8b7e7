package fem

import "github.com/vinet-project/vinet/internal/kernels"

// triangleMass returns the mass matrix of half a unit cell.
//
// In the consistent matrix, the coupling along the hypotenuse delays a wave as much,
// on average over its direction, as those along the two legs, but it alone tells
// the two diagonals apart. So it is the first to be lumped.
func (m Mesh) triangleMass() [3][3]float64 {
	const lumped = 1.0 / 6
	leg, hypotenuse := unit(2*m.MassBlend)/24, unit(2*m.MassBlend-1)/24
	return [3][3]float64{
		{lumped - leg - hypotenuse, leg, hypotenuse},
		{leg, lumped - 2*leg, leg},
		{hypotenuse, leg, lumped - leg - hypotenuse},
	}
}

// applyMass multiplies a field by the mass matrix of the unit square, in place.
func applyMass[T kernels.Float](field []T, m Mesh) {
	side, area, mass := m.Cells+1, 1/float64(m.Cells*m.Cells), m.triangleMass()
	acute, square := T(mass[0][0]*area), T(mass[1][1]*area)
	leg, hypotenuse := T(mass[0][1]*area), T(mass[0][2]*area)
	saved := make([]T, 2*side)
	below, here := saved[:side], saved[side:]
	for row := range side {
		out := field[row*side:][:side]
		below, here = here, below
		copy(here, out)
		above := field[min(row+1, m.Cells)*side:][:side]

		// A node on the edge has only some of the four cells.
		edge := func(col int) (sum T) {
			if row > 0 && col > 0 {
				sum += 2*(acute*here[col]+hypotenuse*below[col-1]) + leg*(below[col]+here[col-1])
			}
			if row > 0 && col < m.Cells {
				sum += square*here[col] + leg*(below[col]+here[col+1])
			}
			if row < m.Cells && col > 0 {
				sum += square*here[col] + leg*(above[col]+here[col-1])
			}
			if row < m.Cells && col < m.Cells {
				sum += 2*(acute*here[col]+hypotenuse*above[col+1]) + leg*(above[col]+here[col+1])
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
		interiorMass(out, below, here, above, 4*acute+2*square, 2*leg, 2*hypotenuse)
	}
}

// interiorMass applies the seven-point stencil to all but the ends of a row.
func interiorMass[T kernels.Float](out, below, here, above []T, centre, axial, diagonal T) {
	below, here, above = below[:len(out)], here[:len(out)], above[:len(out)]
	for i := 2; i < len(out); i++ {
		out[i-1] = centre*here[i-1] + axial*((here[i-2]+here[i])+(below[i-1]+above[i-1])) + diagonal*(below[i-2]+above[i])
	}
}
