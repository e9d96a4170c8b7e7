package models

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/vinet-project/vinet/internal/coarse"
	"github.com/vinet-project/vinet/internal/kernels"
)

// The losses here are means over one case's readings. Each sets its gradient with
// respect to the network's output, times share.

// inward drops a gradient that would push a clamped value further out.
func inward(gradient, raw, clamped float64) float64 {
	if (raw-clamped)*gradient < 0 {
		return 0
	}
	return gradient
}

// softExp is exp up to a knee, and its tangent beyond, so that one outlier cannot swamp a batch.
func softExp(x float64) (value, slope float64) {
	const knee = 4
	slope = math.Exp(min(x, knee))
	return slope * (1 + max(x-knee, 0)), slope
}

// gaussianScore is the negative log-likelihood of a squared miss, less its
// constant, and its slope in the log variance, which the network gave as raw.
func gaussianScore(missSquared, raw float64) (loss, slope float64) {
	const tiny = 1e-30 // keeps the logarithm of an exact hit finite
	s := clampLogVariance(raw)
	value, steep := softExp(math.Log(missSquared+tiny) - s)
	return (value + s) / 2, inward((1-steep)/2, raw, s)
}

// divergence is KL(N(mean, v) ‖ N(truth, prior)), with its slopes in the miss and in log v.
func divergence(miss, raw, prior float64) (loss, byMiss, byLogVariance float64) {
	s := clampLogVariance(raw)
	ratio := math.Exp(s) / prior
	return (miss*miss/prior + ratio - math.Log(ratio) - 1) / 2, miss / prior, inward((ratio-1)/2, raw, s)
}

// dnetLoss also notes the errors in c.
//
// By default it is the squared error in units of the noise, plus a tenth of the
// Gaussian score with the mean detached. The paper's is the divergence from a
// narrow prior at the clean data, plus the expected misfit of the noisy data.
func (d *Denoiser) dnetLoss(elbo *ELBO, c *draw, gradient, output []float32, share float64) float64 {
	const quietest = 0.02     // below this scaled noise, errors count no more
	const errorOverScore = 10 // the ratio of their weights
	parts, total := d.Layout().Parts(), 0.0
	count := float64(parts * countReadings(c.noisy, d.Layout()))
	share /= count
	c.errors = squaredError{}
	limit := float32(math.Inf(1)) // on the noise that excuses an error, so that DNet learns to mend outliers
	if d.settings.Outliers {
		limit = d.noiseLimit(c.trueStd, c.noisy)
	}
	for p := range len(c.clean) / parts {
		if coarse.Missing(c.noisy[p*parts]) {
			continue
		}
		scale, at := d.unit(p)*c.size, p*kernels.Lanes
		raw, byLogVariance := float64(output[at+dnetLogVariance])+firstLogVariance, 0.0
		for part := range parts {
			i := p*parts + part
			change := dnetGain * float64(output[at+part])
			miss := change + float64(c.tamed[i]-c.clean[i])/scale
			c.errors.add(squaredError{error: miss * miss, truth: square(d.deviation(c.clean, i) / scale)})
			var loss, byMiss, slope float64
			if elbo == nil {
				weight := 1 / (square(float64(min(c.trueStd[i], limit*d.noiseScale[p]))/scale) + quietest*quietest)
				loss, slope = gaussianScore(miss*miss, raw)
				loss, byMiss, slope = weight*miss*miss+loss/errorOverScore, 2*weight*miss, slope/errorOverScore
			} else {
				precision, s := square(scale/float64(c.noiseStd[i])), clampLogVariance(raw)
				loss, byMiss, slope = divergence(miss, raw, elbo.PriorVariance)
				moved := change + float64(c.tamed[i]-c.noisy[i])/scale
				loss, byMiss = loss+precision*(moved*moved+math.Exp(s))/2, byMiss+precision*moved
				slope += inward(precision*math.Exp(s)/2, raw, s)
			}
			total, byLogVariance = total+loss, byLogVariance+slope
			gradient[at+part] = float32(share * dnetGain * byMiss)
		}
		gradient[at+dnetLogVariance] = float32(share * byLogVariance)
	}
	return total / count
}

// snetLoss is by default the negative log-density of the true variance under
// SNet's inverse gamma. The paper's is that distribution's divergence from a
// prior made of the noise nearby, plus the expected misfit of c.denoised.
//
// An inverse gamma averages precisions, so a reading that is wild nine times in ten would
// keep a tenth of its weight. With outliers, the default is therefore the squared error of the log variance.
func (d *Denoiser) snetLoss(elbo *ELBO, c *draw, gradient, output []float32, share float64) float64 {
	const quietest = 2e-3 // a smaller scaled noise cannot be told from none
	parts, total := d.Layout().Parts(), 0.0
	pixels, count := len(c.clean)/parts, float64(countReadings(c.noisy, d.Layout()))
	scaledSquare := func(p int, x, y []float32) float64 {
		sum := 0.0
		for i := p * parts; i < (p+1)*parts; i++ {
			if coarse.Missing(x[i]) {
				return square(float64(c.trueStd[i]) / (d.unit(p) * c.size))
			}
			sum += square(float64(x[i] - y[i]))
		}
		return sum / (float64(parts) * square(d.unit(p)*c.size))
	}
	var nearby []float64
	if elbo != nil {
		nearby = make([]float64, pixels)
		for p := range nearby {
			nearby[p] = scaledSquare(p, c.noisy, c.clean)
		}
		blur(nearby, d.settings.Rows, d.settings.Cols, elbo.Window)
	}
	for p := range pixels {
		if coarse.Missing(c.noisy[p*parts]) {
			continue
		}
		at := p * kernels.Lanes
		rawS, rawShape := float64(output[at+snetLogVariance])+firstLogVariance, float64(output[at+snetLogShape])+firstLogShape
		s, logShape := clampLogVariance(rawS), min(max(rawShape, 0), 6)
		shape := math.Exp(logShape)
		logGamma, _ := math.Lgamma(shape)
		var loss, byS, byShape float64
		if elbo == nil {
			variance := square(float64(c.trueStd[p*parts])/(d.unit(p)*c.size)) + quietest*quietest
			t := s - math.Log(variance)
			ratio, steep := softExp(t)
			loss = logGamma + shape*(ratio-t-logShape)
			byS, byShape = shape*(steep-1), mathext.Digamma(shape)+ratio-t-logShape-1
			if d.settings.Outliers {
				loss, byS, byShape = t*t/2, t, 0
			}
		} else {
			area := square(float64(elbo.Window)) / 2
			shape0, scale0 := area-1, area*max(nearby[p], math.Exp(leastLogVariance))
			logGamma0, _ := math.Lgamma(shape0)
			digamma, trigamma := mathext.Digamma(shape), mathext.Zeta(2, shape)
			pull := (scale0 + scaledSquare(p, c.noisy, c.denoised)/2) * math.Exp(-s)
			loss = (shape-shape0-0.5)*digamma - logGamma + logGamma0 + (shape0+0.5)*(logShape+s) - shape0*math.Log(scale0) + pull - shape
			byS, byShape = shape0+0.5-pull, (shape-shape0-0.5)*trigamma+(shape0+0.5)/shape-1
		}
		total += loss / count
		gradient[at+snetLogVariance] = float32(share / count * inward(byS, rawS, s))
		gradient[at+snetLogShape] = float32(share / count * inward(shape*byShape, rawShape, logShape))
	}
	return total
}

// blur replaces an image by its Gaussian-weighted mean over the part of a window that lies inside it.
func blur(image []float64, rows, cols, window int) {
	reach := window / 2
	weights := make([]float64, reach+1)
	std := 0.3*float64(reach) + 0.5 // so that the window holds nearly all of the Gaussian
	for i := range weights {
		weights[i] = math.Exp(-square(float64(i)/std) / 2)
	}
	line := make([]float64, max(rows, cols))
	along := func(first, stride, n int) {
		for i := range n {
			sum, mass := 0.0, 0.0
			for j := max(i-reach, 0); j <= min(i+reach, n-1); j++ {
				sum, mass = sum+weights[max(i-j, j-i)]*image[first+j*stride], mass+weights[max(i-j, j-i)]
			}
			line[i] = sum / mass
		}
		for i := range n {
			image[first+i*stride] = line[i]
		}
	}
	for row := range rows {
		along(row*cols, 1, cols)
	}
	for col := range cols {
		along(col, cols, rows)
	}
}
