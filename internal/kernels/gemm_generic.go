package kernels

import "unsafe"

func genericPanels[T Float]() panels {
	return panels{vectorBytes: 4 * int(unsafe.Sizeof(T(0))), whole: []panelFunc{panelGeneric[T]}, rest: restGeneric[T]}
}

// shifted returns the value of type V that lies offset bytes past p.
func shifted[V any](p *byte, offset int) *V { return (*V)(unsafe.Add(unsafe.Pointer(p), offset)) }

func (m Mode) factor() float32 {
	if m == Subtract {
		return -1
	}
	return 1
}

func finishRow[T Float](c *byte, offset int, mode Mode, sums ...T) {
	row := unsafe.Slice(shifted[T](c, offset), len(sums))
	if mode == Set {
		copy(row, sums)
		return
	}
	for j, sum := range sums {
		row[j] += T(mode.factor()) * sum
	}
}

// panelGeneric is a [panelFunc] for four columns, two rows at a time.
func panelGeneric[T Float](c, a, b *byte, m, k, cRow, aRow, aCol, bRow, _, mode int) {
	for i := 0; i < m; i += 2 {
		below := min(i+1, m-1)
		var s0, s1, s2, s3, t0, t1, t2, t3 T
		for l := range k {
			x, y, row := *shifted[T](a, i*aRow+l*aCol), *shifted[T](a, below*aRow+l*aCol), shifted[[4]T](b, l*bRow)
			s0, s1, s2, s3 = s0+x*row[0], s1+x*row[1], s2+x*row[2], s3+x*row[3]
			t0, t1, t2, t3 = t0+y*row[0], t1+y*row[1], t2+y*row[2], t3+y*row[3]
		}
		finishRow(c, i*cRow, Mode(mode), s0, s1, s2, s3)
		if below > i {
			finishRow(c, below*cRow, Mode(mode), t0, t1, t2, t3)
		}
	}
}

// restGeneric is a [panelFunc] for any lastBytes.
func restGeneric[T Float](c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int) {
	for i := range m {
		for j := 0; j < lastBytes; j += int(unsafe.Sizeof(T(0))) {
			var sum T
			for l := range k {
				sum += *shifted[T](a, i*aRow+l*aCol) * *shifted[T](b, l*bRow+j)
			}
			finishRow(c, i*cRow+j, Mode(mode), sum)
		}
	}
}
