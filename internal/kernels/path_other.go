//go:build !amd64

package kernels

func tunedPaths() []*path { return nil }
