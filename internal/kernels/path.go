package kernels

//go:generate go run ./gen -out simd_amd64.s -stubs simd_amd64.go -pkg kernels

import (
	"fmt"
	"os"
	"strings"
)

// Lanes is the count of float32 values in the widest vector. The channels of an
// image come in multiples of it.
const Lanes = 16

// path is a set of routines for one kind of CPU. They take raw pointers and
// lengths in bytes, which the exported functions check first.
type path struct {
	name         string
	gemm32       panels
	gemm64       panels
	transforms   [transformKinds]transformFunc
	combine      func(dst, x, y *float32, bytes int, a, b float32)
	dot          func(lanes, x, y *float32, bytes int)
	adam         func(weights, first, second, gradient *float32, bytes int, scale, decay1, decay2, rate, epsilon, keep float32)
	biasLeaky    activateFunc
	biasGELU     activateFunc
	chainLeaky   chainFunc
	chainProduct chainFunc
	gather       [2]tapFunc // for one tap, and for four
	scatter      [2]tapFunc
}

var generic = path{
	name:         "generic",
	gemm32:       genericPanels[float32](),
	gemm64:       genericPanels[float64](),
	transforms:   genericTransforms(),
	combine:      combineGeneric,
	dot:          dotGeneric,
	adam:         adamGeneric,
	biasLeaky:    biasLeakyGeneric,
	biasGELU:     biasGELUGeneric,
	chainLeaky:   chainGeneric(leakyGradient),
	chainProduct: chainGeneric(func(upstream, saved, _ float32) float32 { return upstream * saved }),
	gather:       [2]tapFunc{gatherGeneric(1), gatherGeneric(4)},
	scatter:      [2]tapFunc{scatterGeneric(1), scatterGeneric(4)},
}

// paths lists what this CPU can run, fastest first.
var paths = append(tunedPaths(), &generic)

var active, pathError = choose(os.Getenv("VINET_CPU"))

func choose(name string) (*path, error) {
	for _, p := range paths {
		if name == "" || name == p.name {
			return p, nil
		}
	}
	return paths[0], fmt.Errorf("VINET_CPU is %q, but this CPU can run only: %s", name, strings.Join(Paths(), ", "))
}

// Path names the CPU path in use: avx512, avx2, neon or generic.
func Path() string { return active.name }

// PathError reports a VINET_CPU value that is unknown, or that this CPU cannot run.
func PathError() error { return pathError }

// Paths names the paths that this CPU can run, fastest first.
func Paths() []string {
	names := make([]string, len(paths))
	for i, p := range paths {
		names[i] = p.name
	}
	return names
}

// WithPath runs do on one of [Paths]. It is for tests: no other goroutine may
// use this package meanwhile.
func WithPath(name string, do func()) {
	chosen, err := choose(name)
	if err != nil {
		panic(err)
	}
	defer func(before *path) { active = before }(active)
	active = chosen
	do()
}
