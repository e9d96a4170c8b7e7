package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func pointwiseKernels(s isa) {
	s.combine()
	s.dot()
	s.adam()
	s.activate("biasLeaky", func(z vec, _ operand.Mem, slope vec) vec { return s.leaky(z, slope) })
	s.activate("biasGELU", func(z vec, derivative operand.Mem, _ vec) vec { return s.gelu(z, derivative) })
	s.chain("chainLeaky", s.leakyGradient)
	s.chain("chainProduct", func(upstream, saved, _ vec) vec { return s.mul(upstream, saved) })
}

func (s isa) combine() {
	s.begin("combine", "(dst, x, y *float32, bytes int, a, b float32)")
	dst, x, y := param("dst"), param("x"), param("y")
	a, b := s.broadcast(paramAddr("a")), s.broadcast(paramAddr("b"))
	s.across(param("bytes"), func(i reg.Register) {
		build.VMOVUPS(s.fma(s.mul(a, indexed(x, i)), b, indexed(y, i)), indexed(dst, i))
	})
	end()
}

func (s isa) dot() {
	s.begin("dot", "(lanes, x, y *float32, bytes int)")
	x, y, sum := param("x"), param("y"), s.zero()
	s.across(param("bytes"), func(i reg.Register) {
		build.VFMADD231PS(indexed(y, i), s.load(indexed(x, i)), sum)
	})
	build.VMOVUPS(sum, at(param("lanes"), 0))
	end()
}

func (s isa) adam() {
	s.begin("adam", "(weights, first, second, gradient *float32, bytes int, scale, decay1, decay2, rate, epsilon, keep float32)")
	weights, first, second, gradient := param("weights"), param("first"), param("second"), param("gradient")
	c := map[string]vec{}
	for _, name := range []string{"scale", "decay1", "decay2", "rate", "epsilon", "keep"} {
		c[name] = s.broadcast(paramAddr(name))
	}
	s.across(param("bytes"), func(i reg.Register) {
		g := s.fma(constant(1e-18), c["scale"], indexed(gradient, i))
		square := s.mul(g, g)
		m := s.fma(g, s.sub(s.load(indexed(first, i)), g), c["decay1"])
		v := s.fma(square, s.sub(s.load(indexed(second, i)), square), c["decay2"])
		build.VMOVUPS(m, indexed(first, i))
		build.VMOVUPS(v, indexed(second, i))
		root := s.vec()
		build.VSQRTPS(v, root)
		step := s.apply(build.VDIVPS, m, s.add(root, c["epsilon"]))
		build.VMOVUPS(s.fnma(s.mul(c["keep"], indexed(weights, i)), step, c["rate"]), indexed(weights, i))
	})
	end()
}

// activate adds a bias to every row of x and applies f in place.
func (s isa) activate(name string, f func(z vec, saved operand.Mem, slope vec) vec) {
	s.begin(name, "(x, saved, bias *float32, rows, bytes int, slope float32)")
	x, saved, bias, bytes := param("x"), param("saved"), param("bias"), param("bytes")
	slope := s.broadcast(paramAddr("slope"))
	repeat(param("rows"), func() {
		s.across(bytes, func(i reg.Register) {
			z := s.add(s.load(indexed(x, i)), indexed(bias, i))
			build.VMOVUPS(f(z, indexed(saved, i), slope), indexed(x, i))
		})
		build.ADDQ(bytes, x)
		build.ADDQ(bytes, saved)
	})
	end()
}

// gelu returns z·Φ(z) and stores its derivative. The normal tail is formula
// 26.2.17 of Abramowitz and Stegun, good to 7.5e-8.
func (s isa) gelu(z vec, derivative operand.Mem) vec {
	size := s.apply(build.VMINPS, s.apply(build.VANDPS, z, bits(0x7fffffff)), constant(9))
	density := s.mul(s.exp2(s.mul(s.mul(size, size), constant(-0.5*math.Log2E))), constant(0.3989422804))
	t := s.apply(build.VDIVPS, s.load(constant(1)), s.fma(constant(1), size, constant(0.2316419)))
	tail := s.mul(s.mul(s.horner(t, 1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530), t), density)
	half := s.sub(s.load(constant(0.5)), tail)
	signed := s.apply(build.VXORPS, half, s.apply(build.VANDPS, z, bits(0x80000000)))
	cumulative := s.add(signed, constant(0.5))
	build.VMOVUPS(s.fma(cumulative, z, density), derivative)
	return s.mul(z, cumulative)
}

// exp2 returns 2^x for x in [-120, 0].
func (s isa) exp2(x vec) vec {
	whole, rounded := s.vec(), s.vec()
	build.VCVTPS2DQ(x, whole)
	build.VCVTDQ2PS(whole, rounded)
	power := s.horner(s.mul(s.sub(x, rounded), constant(math.Ln2)), 1.0/720, 1.0/120, 1.0/24, 1.0/6, 0.5, 1, 1)
	build.VPSLLD(operand.U8(23), whole, whole)
	return s.apply(build.VPADDD, power, whole)
}

func (s isa) horner(x vec, coefficients ...float32) vec {
	sum := s.load(constant(coefficients[0]))
	for _, c := range coefficients[1:] {
		build.VFMADD213PS(constant(c), x, sum)
	}
	return sum
}

func (s isa) leakyGradient(upstream, output, slope vec) vec {
	if s == avx2 {
		v := s.vec()
		build.VBLENDVPS(output, s.mul(upstream, slope), upstream, v)
		return v
	}
	negative := build.K()
	build.VPMOVD2M(output, negative)
	build.VMULPS(slope, upstream, negative, upstream)
	return upstream
}

// chain stores f of each element and adds the column sums to biasGradient.
func (s isa) chain(name string, f func(upstream, saved, slope vec) vec) {
	s.begin(name, "(dst, upstream, saved, biasGradient *float32, rows, bytes int, slope float32)")
	dst, upstream, saved, biasGradient := param("dst"), param("upstream"), param("saved"), param("biasGradient")
	bytes, slope := param("bytes"), s.broadcast(paramAddr("slope"))
	s.across(bytes, func(column reg.Register) {
		sum, i := s.zero(), clone(column)
		repeat(param("rows"), func() {
			v := f(s.load(indexed(upstream, i)), s.load(indexed(saved, i)), slope)
			build.VMOVUPS(v, indexed(dst, i))
			build.VADDPS(v, sum, sum)
			build.ADDQ(bytes, i)
		})
		build.VMOVUPS(s.add(sum, indexed(biasGradient, column)), indexed(biasGradient, column))
	})
	end()
}
