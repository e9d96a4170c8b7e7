package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func tapKernels(s isa) {
	for _, taps := range []int{1, 4} {
		s.taps("gather", taps, func(point operand.Mem, pixels []operand.Mem, weights []vec) {
			sum := s.mul(weights[0], pixels[0])
			for j := 1; j < taps; j++ {
				build.VFMADD231PS(pixels[j], weights[j], sum)
			}
			build.VMOVUPS(sum, point)
		})
		s.taps("scatter", taps, func(point operand.Mem, pixels []operand.Mem, weights []vec) {
			v := s.load(point)
			for j, pixel := range pixels {
				build.VMOVUPS(s.fma(pixel, v, weights[j]), pixel)
			}
		})
	}
}

// taps visits each point with the pixels that it draws on.
func (s isa) taps(name string, taps int, body func(point operand.Mem, pixels []operand.Mem, weights []vec)) {
	s.begin(fmt.Sprint(name, taps), "(points, image, weights *float32, pixels *int32, count, bytes int)")
	points, weights, pixels, bytes := param("points"), param("weights"), param("pixels"), param("bytes")
	repeat(param("count"), func() {
		rows, factors := make([]reg.Register, taps), make([]vec, taps)
		for j := range rows {
			rows[j] = build.GP64()
			build.MOVLQSX(at(pixels, 4*j), rows[j])
			build.IMULQ(bytes, rows[j])
			build.ADDQ(paramAddr("image"), rows[j])
			factors[j] = s.broadcast(at(weights, 4*j))
		}
		s.across(bytes, func(i reg.Register) {
			addresses := make([]operand.Mem, taps)
			for j, row := range rows {
				addresses[j] = indexed(row, i)
			}
			body(indexed(points, i), addresses, factors)
		})
		build.ADDQ(bytes, points)
		build.ADDQ(operand.U8(4*taps), weights)
		build.ADDQ(operand.U8(4*taps), pixels)
	})
	end()
}
