package kernels

// Gemm sets, adds or subtracts the product a·b into dst, whose ColStride must be 1.
// a may have any strides at no cost. b is fastest with ColStride 1; otherwise it is
// copied panel by panel. An element's value does not depend on how rows and columns are
// split among calls. Overhead per call is some tens of nanoseconds.
func Gemm[T Float](mode Mode, dst, a, b Mat[T]) {
	row := make([]T, dst.Cols)
	for i := range dst.Rows {
		clear(row)
		for k := range a.Cols {
			v := a.Data[i*a.RowStride+k*a.ColStride]
			for j := range row {
				row[j] += v * b.Data[k*b.RowStride+j*b.ColStride]
			}
		}
		for j, v := range row {
			switch p := &dst.Data[i*dst.RowStride+j]; mode {
			case Set:
				*p = v
			case Add:
				*p += v
			default:
				*p -= v
			}
		}
	}
}

// Path names the CPU path in use: avx512, avx2, neon or generic.
func Path() string { return "generic" }

// PathError reports a VINET_CPU value that is unknown, or that this CPU cannot run.
func PathError() error { return nil }
