package coarse

import "math"

// Surprise returns how far one case lies from the training data of a regression, which takes
// them as Gaussian modes plus white noise: its Mahalanobis distance, over the root of the
// number of data. That is near 1 for ordinary data, and it needs no forward map. It is 0 for
// a case with gaps.
func (v *Inverse) Surprise(data []float32) float64 {
	if HasGaps(data) {
		return 0
	}
	lambda, loadings := v.Floor+v.Strength, v.asMatrix(v.Loadings)
	work, modes := make([]float32, len(data)), make([]float32, len(v.Spectrum))
	for i, w := range v.Weights {
		work[i] = (data[i] - v.Offset[i]) * w * w
	}
	loadings.ApplyTranspose(modes, work, 1)
	// The squared distance is that of the likeliest modes plus that of the noise they leave,
	// a form in which nothing cancels.
	sum := 0.0
	for k, value := range v.Spectrum {
		modes[k] /= value + lambda
		sum += float64(modes[k]) * float64(modes[k])
	}
	loadings.Apply(work, modes, 1)
	for i, w := range v.Weights {
		rest := float64((data[i] - v.Offset[i] - work[i]) * w)
		sum += rest * rest / float64(lambda)
	}
	return math.Sqrt(sum / float64(len(data)))
}
