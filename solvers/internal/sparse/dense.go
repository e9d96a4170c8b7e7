package sparse

import (
	"math"
	"math/cmplx"

	"github.com/vinet-project/vinet/internal/kernels"
)

// dense is a view of a matrix whose real and imaginary parts lie apart, so that
// complex products are real ones with no copying. im is nil in a real matrix.
type dense struct {
	re, im     []float64
	rows, cols int
	stride     int
	transposed bool
}

// rowStride rounds cols up to an odd number of cache lines, so that a column does
// not fall into a few sets of the cache.
func rowStride(cols int) int { return (cols+7)&^7 | 8 }

func storage(rows, cols int, isComplex bool) int {
	if isComplex {
		return 2 * rows * rowStride(cols)
	}
	return rows * rowStride(cols)
}

// view lays a matrix over the start of data.
func view(data []float64, rows, cols int, isComplex bool) dense {
	m := dense{rows: rows, cols: cols, stride: rowStride(cols)}
	plane := rows * m.stride
	m.re = data[:plane]
	if isComplex {
		m.im = data[plane : 2*plane]
	}
	return m
}

// part returns rows [top, bottom) and columns [left, right) of m, which must not
// be transposed.
func (m dense) part(top, bottom, left, right int) dense {
	m.rows, m.cols = bottom-top, right-left
	if m.rows > 0 && m.cols > 0 {
		m.re = m.re[top*m.stride+left:]
		if m.im != nil {
			m.im = m.im[top*m.stride+left:]
		}
	}
	return m
}

func (m dense) rowRange(top, bottom int) dense { return m.part(top, bottom, 0, m.cols) }

func (m dense) t() dense {
	m.transposed = !m.transposed
	return m
}

func (m dense) plane(data []float64) kernels.Mat[float64] {
	if m.transposed {
		return kernels.Strided(data, m.rows, m.cols, m.stride).T()
	}
	return kernels.Strided(data, m.rows, m.cols, m.stride)
}

// multiply sets dst to a·b or subtracts a·b from it. dst is complex exactly when b
// is, and b is complex if a is.
func multiply(mode kernels.Mode, dst, a, b dense) {
	if dst.rows == 0 || dst.cols == 0 || b.rows == 0 {
		return
	}
	same, opposite := kernels.Add, kernels.Subtract
	if mode == kernels.Subtract {
		same, opposite = opposite, same
	}
	kernels.Gemm(mode, dst.plane(dst.re), a.plane(a.re), b.plane(b.re))
	if b.im == nil {
		return
	}
	kernels.Gemm(mode, dst.plane(dst.im), a.plane(a.re), b.plane(b.im))
	if a.im != nil {
		kernels.Gemm(opposite, dst.plane(dst.re), a.plane(a.im), b.plane(b.im))
		kernels.Gemm(same, dst.plane(dst.im), a.plane(a.im), b.plane(b.re))
	}
}

// accumulate adds src to dst, which is complex if src is. Only src may be transposed.
func accumulate(dst, src dense) {
	addPlane(dst.plane(dst.re), src.plane(src.re))
	if src.im != nil {
		addPlane(dst.plane(dst.im), src.plane(src.im))
	}
}

func addPlane(dst, src kernels.Mat[float64]) {
	for i := range dst.Rows {
		to, from := dst.Data[i*dst.RowStride:][:dst.Cols], src.Data[i*src.RowStride:]
		if src.ColStride == 1 {
			for j, v := range from[:len(to)] {
				to[j] += v
			}
			continue
		}
		for j := range to {
			to[j] += from[j*src.ColStride]
		}
	}
}

func (m dense) at(i, j int) complex128 {
	if m.im == nil {
		return complex(m.re[i*m.stride+j], 0)
	}
	return complex(m.re[i*m.stride+j], m.im[i*m.stride+j])
}

func (m dense) set(i, j int, v complex128) {
	m.re[i*m.stride+j] = real(v)
	if m.im != nil {
		m.im[i*m.stride+j] = imag(v)
	}
}

// scaleRows sets row i of dst to that of src times entry i of the one row of
// scales, and returns the sum of the squared magnitudes of the result.
func scaleRows(dst, src, scales dense) (squares float64) {
	if dst.cols == 0 {
		return 0
	}
	for i := range dst.rows {
		s := scales.at(0, i)
		toRe, fromRe := dst.re[i*dst.stride:][:dst.cols], src.re[i*src.stride:][:dst.cols]
		if dst.im == nil {
			for j, v := range fromRe {
				v *= real(s)
				toRe[j] = v
				squares += v * v
			}
			continue
		}
		toIm, fromIm := dst.im[i*dst.stride:][:dst.cols], src.im[i*src.stride:][:dst.cols]
		for j := range fromRe {
			v := s * complex(fromRe[j], fromIm[j])
			toRe[j], toIm[j] = real(v), imag(v)
			squares += squared(v)
		}
	}
	return squares
}

func squared(v complex128) float64 { return real(v)*real(v) + imag(v)*imag(v) }

// panel is the number of pivots that are eliminated at once.
const panel = 16

// factorPanel writes the matrix whose upper triangle is in src, of order at most
// panel, as LDLᵀ. It stores L⁻¹ and the diagonal of D⁻¹, and returns the sum of
// the squared magnitudes of the multipliers.
//
// Inverting the whole block would be simpler, but then errors would grow as the
// square of the multipliers.
func factorPanel(inverseL, inverseD, src dense) (squares float64) {
	// The upper triangle is reduced, while the lower one becomes that of L⁻¹.
	var a [panel][panel]complex128
	n := src.rows
	for i := range n {
		for j := i; j < n; j++ {
			a[i][j] = src.at(i, j)
		}
	}
	for k := range n {
		reciprocal := 1 / a[k][k]
		inverseD.set(0, k, reciprocal)
		if cmplx.IsInf(reciprocal) || cmplx.IsNaN(reciprocal) || reciprocal == 0 {
			return math.Inf(1)
		}
		a[k][k] = 1
		for j, v := range a[k][:k+1] {
			inverseL.set(k, j, v)
		}
		for i := k + 1; i < n; i++ {
			inverseL.set(k, i, 0)
			multiplier := a[k][i] * reciprocal
			squares += squared(multiplier)
			for j := 0; j <= k; j++ {
				a[i][j] -= multiplier * a[k][j]
			}
			for j := i; j < n; j++ {
				a[i][j] -= multiplier * a[k][j]
			}
		}
	}
	return squares
}
