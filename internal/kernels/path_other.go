//go:build !amd64 && !arm64

package kernels

func tunedPaths() []*path { return nil }
