package kernels

// tunedPaths offers NEON, which every arm64 CPU has, for the matrix product. The
// other routines are the portable ones.
func tunedPaths() []*path {
	neon := generic
	neon.name = "neon"
	neon.gemm32 = panels{vectorBytes: 16, rest: byColumns(columnF32NEON, 4),
		whole: []panelFunc{panelF32x1NEON, panelF32x2NEON, panelF32x3NEON, panelF32x4NEON}}
	neon.gemm64 = panels{vectorBytes: 16, rest: byColumns(columnF64NEON, 8),
		whole: []panelFunc{panelF64x1NEON, panelF64x2NEON, panelF64x3NEON, panelF64x4NEON}}
	return []*path{&neon}
}

// byColumns serves less than a vector with a kernel for one column, which rounds as
// the wide kernels do. NEON has no masked loads.
func byColumns(column panelFunc, size int) panelFunc {
	return func(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int) {
		for j := 0; j < lastBytes; j += size {
			column(shifted[byte](c, j), a, shifted[byte](b, j), m, k, cRow, aRow, aCol, bRow, size, mode)
		}
	}
}

//go:noescape
func panelF32x1NEON(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int)

//go:noescape
func panelF32x2NEON(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int)

//go:noescape
func panelF32x3NEON(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int)

//go:noescape
func panelF32x4NEON(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int)

//go:noescape
func columnF32NEON(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int)

//go:noescape
func panelF64x1NEON(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int)

//go:noescape
func panelF64x2NEON(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int)

//go:noescape
func panelF64x3NEON(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int)

//go:noescape
func panelF64x4NEON(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int)

//go:noescape
func columnF64NEON(c, a, b *byte, m, k, cRow, aRow, aCol, bRow, lastBytes, mode int)
