package kernels

import (
	"math"
	"unsafe"
)

type (
	activateFunc func(x, saved, bias *float32, rows, bytes int, slope float32)
	chainFunc    func(dst, upstream, saved, biasGradient *float32, rows, bytes int, slope float32)
)

func floats(p *float32, bytes int) []float32 { return unsafe.Slice(p, bytes/4) }

// Combine sets dst = a·x + b·y. dst may be x or y.
func Combine(dst []float32, a float32, x []float32, b float32, y []float32) {
	x, y = x[:len(dst)], y[:len(dst)]
	whole := len(dst) / Lanes * Lanes
	if whole > 0 {
		active.combine(&dst[0], &x[0], &y[0], 4*whole, a, b)
	}
	if whole < len(dst) {
		combineGeneric(&dst[whole], &x[whole], &y[whole], 4*(len(dst)-whole), a, b)
	}
}

func combineGeneric(dst, x, y *float32, bytes int, a, b float32) {
	out, xs, ys := floats(dst, bytes), floats(x, bytes), floats(y, bytes)
	for i := range out {
		out[i] = a*xs[i] + b*ys[i]
	}
}

// Dot returns the inner product of x and y. Short runs are summed in float32.
func Dot(x, y []float32) float64 {
	const run = 256 * Lanes
	buffer := packBuffers.Get().(*[blockBytes / 8]float64)
	defer packBuffers.Put(buffer)
	lanes := (*[Lanes]float32)(unsafe.Pointer(buffer))
	y = y[:len(x)]
	sum := 0.0
	for len(x) >= Lanes {
		n := min(run, len(x)/Lanes*Lanes)
		clear(lanes[:])
		active.dot(&lanes[0], &x[0], &y[0], 4*n)
		for _, v := range lanes {
			sum += float64(v)
		}
		x, y = x[n:], y[n:]
	}
	for i, v := range x {
		sum += float64(v) * float64(y[i])
	}
	return sum
}

func dotGeneric(lanes, x, y *float32, bytes int) {
	sums, ys := floats(lanes, 4*Lanes), floats(y, bytes)
	for i, v := range floats(x, bytes) {
		sums[i%Lanes] += v * ys[i]
	}
}

// AdamStep is one update of Adam, with the bias corrections folded into Rate.
type AdamStep struct {
	Scale          float32 // multiplies the gradient
	Decay1, Decay2 float32
	Rate, Epsilon  float32
	Keep           float32 // multiplies the weights: 1 less the weight decay
}

// Apply updates the weights and both moments, whose length is a multiple of [Lanes].
// The gradient is raised by 1e-18, so that the moments of an idle weight never
// become subnormal, which is slow.
func (s AdamStep) Apply(weights, first, second, gradient []float32) {
	n := rowsOf(weights, Lanes) * Lanes
	active.adam(&weights[0], &first[:n][0], &second[:n][0], &gradient[:n][0], 4*n, s.Scale, s.Decay1, s.Decay2, s.Rate, s.Epsilon, s.Keep)
}

func adamGeneric(weights, first, second, gradient *float32, bytes int, scale, decay1, decay2, rate, epsilon, keep float32) {
	w, m, v := floats(weights, bytes), floats(first, bytes), floats(second, bytes)
	for i, g := range floats(gradient, bytes) {
		g = g*scale + 1e-18
		m[i] = g + decay1*(m[i]-g)
		v[i] = g*g + decay2*(v[i]-g*g)
		w[i] = keep*w[i] - rate*m[i]/(float32(math.Sqrt(float64(v[i])))+epsilon)
	}
}

// rowsOf returns how many rows of that many channels x holds.
func rowsOf(x []float32, channels int) int {
	if channels%Lanes != 0 || len(x) == 0 || len(x)%channels != 0 {
		panic("kernels: channels must be a multiple of Lanes and divide the length")
	}
	return len(x) / channels
}

// BiasLeaky adds bias to each row of x, then scales what is negative by slope, which is in (0, 1].
func BiasLeaky(x, bias []float32, slope float32) {
	active.biasLeaky(&x[0], &x[0], &bias[0], rowsOf(x, len(bias)), 4*len(bias), slope)
}

func biasLeakyGeneric(x, _, bias *float32, rows, bytes int, slope float32) {
	for all := floats(x, rows*bytes); len(all) > 0; all = all[bytes/4:] {
		for j, b := range floats(bias, bytes) {
			all[j] = max(all[j]+b, slope*(all[j]+b))
		}
	}
}

// BiasGELU adds bias to each row of x, replaces each sum z by z·Φ(z), and stores the derivative.
func BiasGELU(x, derivative, bias []float32) {
	active.biasGELU(&x[0], &derivative[:len(x)][0], &bias[0], rowsOf(x, len(bias)), 4*len(bias), 0)
}

func biasGELUGeneric(x, saved, bias *float32, rows, bytes int, _ float32) {
	all, derivative, biases := floats(x, rows*bytes), floats(saved, rows*bytes), floats(bias, bytes)
	for i := range all {
		z := float64(all[i] + biases[i%len(biases)])
		cumulative := math.Erfc(-z/math.Sqrt2) / 2
		all[i] = float32(z * cumulative)
		derivative[i] = float32(cumulative + z*math.Exp(-z*z/2)/(math.Sqrt2*math.SqrtPi))
	}
}

// ChainLeaky carries a gradient back through [BiasLeaky], given its output, and
// adds to the gradient of the bias. dst may be upstream.
func ChainLeaky(dst, upstream, output, biasGradient []float32, slope float32) {
	chain(active.chainLeaky, dst, upstream, output, biasGradient, slope)
}

// ChainProduct is [ChainLeaky] for an activation that stored its derivative.
func ChainProduct(dst, upstream, derivative, biasGradient []float32) {
	chain(active.chainProduct, dst, upstream, derivative, biasGradient, 0)
}

func chain(kernel chainFunc, dst, upstream, saved, biasGradient []float32, slope float32) {
	channels := len(biasGradient)
	rows, block := rowsOf(dst, channels), max(8, 1024/channels)
	upstream, saved = upstream[:len(dst)], saved[:len(dst)]
	for row := 0; row < rows; row += block {
		i := row * channels
		kernel(&dst[i], &upstream[i], &saved[i], &biasGradient[0], min(block, rows-row), 4*channels, slope)
	}
}

func leakyGradient(upstream, output, slope float32) float32 {
	if math.Signbit(float64(output)) {
		return upstream * slope
	}
	return upstream
}

func chainGeneric(f func(upstream, saved, slope float32) float32) chainFunc {
	return func(dst, upstream, saved, biasGradient *float32, rows, bytes int, slope float32) {
		out, up, kept, sums := floats(dst, rows*bytes), floats(upstream, rows*bytes), floats(saved, rows*bytes), floats(biasGradient, bytes)
		for row := 0; row < len(out); row += len(sums) {
			for j := range sums {
				out[row+j] = f(up[row+j], kept[row+j], slope)
				sums[j] += out[row+j]
			}
		}
	}
}
