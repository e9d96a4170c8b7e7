package kernels

import "unsafe"

// Bytes views values as they are stored. vinet's files are little-endian, like
// every processor that it is built for.
func Bytes[T float32 | int32](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values))
}
