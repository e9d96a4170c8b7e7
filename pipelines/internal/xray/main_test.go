package main

import (
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/vinet-project/vinet/artifacts/arrays"
)

func TestShippedOperatorIsCurrent(t *testing.T) {
	shipped, errShipped := os.ReadFile("../../tomography.npz")
	fresh, errFresh := encode()
	if errShipped != nil || errFresh != nil {
		t.Fatal(errShipped, errFresh)
	}
	var operators [2]*arrays.Operator
	for i, content := range [][]byte{shipped, fresh} {
		var err error
		operators[i], err = arrays.Bytes("tomography.npz", content).Operator([]int{scanner.Pixels, scanner.Pixels}, []int{scanner.Angles, scanner.Detectors})
		if err != nil {
			t.Fatal(err)
		}
	}
	// Processors that fuse a multiplication with an addition round differently.
	if !cmp.Equal(operators[0], operators[1], cmpopts.EquateApprox(0, 1e-6)) {
		t.Error("tomography.npz is not what the generator gives; run go generate ./pipelines/...")
	}
}
