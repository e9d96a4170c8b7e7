package models

import (
	"math"

	"github.com/vinet-project/vinet/internal/coarse"
	"github.com/vinet-project/vinet/internal/kernels"
)

// The channels of DNet's and SNet's input. The first two are a datum's parts, as
// (datum − centre)/(unit·size). Many of the rest are logarithms, shifted to lie near zero.
const (
	dataMagnitude = iota + 2
	dataColumn
	dataCalmest // the least roughness of any row, beside its peak
	dataRowEnergy
	dataRowPeak
	dataRowRoughness
	dataRow
	dataSize
	dataRoughAcross
	dataRoughDown
	dataStrength // the datum's magnitude before centring, to which noise is often proportional
	dataGap      // 1 where a reading is missing
	dataSpike    // this and the next are a [tamer]'s
	dataColumnSpike
)

// unit returns the typical size of datum p's deviations from its centre.
func (d *Denoiser) unit(p int) float64 {
	unit := float64(d.rowScale[p/d.settings.Cols])
	if d.noiseScale != nil {
		unit *= float64(d.noiseScale[p])
	}
	return unit
}

// deviation returns real number i of the data less its mean over the training cases.
func (d *Denoiser) deviation(data []float32, i int) float64 {
	if d.centre == nil {
		return float64(data[i])
	}
	return float64(data[i]) - float64(d.centre[i])
}

// sizes returns the root mean square of one case's deviations over their typical size,
// and the same for the data themselves. Gaps do not count.
func (d *Denoiser) sizes(data []float32) (size, magnitude float64) {
	parts, count := d.Layout().Parts(), 0.0
	for p := range len(data) / parts {
		unit, typical := d.unit(p), d.typicalMagnitude(p)
		for i := p * parts; i < (p+1)*parts; i++ {
			if !coarse.Missing(data[i]) {
				size, magnitude, count = size+square(d.deviation(data, i)/unit), magnitude+square(float64(data[i])/typical), count+1
			}
		}
	}
	return math.Sqrt(size / count), math.Sqrt(magnitude / count)
}

// typicalMagnitude returns the typical size of datum p itself.
func (d *Denoiser) typicalMagnitude(p int) float64 {
	if d.centre == nil {
		return d.unit(p)
	}
	parts := len(d.centre) / len(d.noiseScale)
	return math.Sqrt(square(d.unit(p)) + (square(float64(d.centre[p*parts]))+square(float64(d.centre[(p+1)*parts-1])))/2)
}

// encode writes the networks' input for one case. It sets the sizes in r, and the data that DNet corrects.
func (d *Denoiser) encode(input, data []float32, r *denoising) {
	if r.tamed = append(r.tamed[:0], data...); !d.settings.Outliers {
		d.encodeTamed(input, r.tamed, r)
		return
	}
	r.tamer.tame(d, r.tamed, data)
	d.encodeTamed(input, r.tamed, r)
	r.tamer.encode(input, d.Layout())
}

func (d *Denoiser) encodeTamed(input, data []float32, r *denoising) {
	const leastSize, mostLogSize = 1e-6, 3
	layout := d.Layout()
	parts, cols := layout.Parts(), layout.Cols
	r.size, r.magnitude = d.sizes(data)
	r.size, r.magnitude = max(r.size, leastSize), max(r.magnitude, leastSize)
	calmest := float32(math.Inf(1))
	for row := range layout.Rows {
		pixels := input[row*cols*kernels.Lanes:][:cols*kernels.Lanes]
		d.encodeRow(pixels, data, row, r)
		var energy, peak, rough float32
		for col := range cols {
			pixel := pixels[col*kernels.Lanes:]
			for at := col * kernels.Lanes; at < col*kernels.Lanes+parts && col >= 3; at++ {
				// A third difference leaves little of a smooth signal but its noise.
				third := pixels[at] - 3*pixels[at-kernels.Lanes] + 3*pixels[at-2*kernels.Lanes] - pixels[at-3*kernels.Lanes]
				rough += max(third, -third)
			}
			power := pixel[0]*pixel[0] + pixel[1]*pixel[1]
			pixel[dataMagnitude], energy = float32(math.Sqrt(float64(power))), energy+power
			peak = max(peak, pixel[dataMagnitude])
		}
		logEnergy, logPeak, logRough := softLog(energy/float32(cols)), softLog(peak), softLog(rough/float32(cols*parts))
		if peak > 0 || d.centre == nil {
			calmest = min(calmest, logRough-logPeak)
		}
		logSize := float32(min(max(math.Log(r.size), -mostLogSize), mostLogSize))
		for col := range cols {
			pixel := pixels[col*kernels.Lanes:][:kernels.Lanes]
			pixel[dataColumn], pixel[dataRow], pixel[dataSize] = centred(col, cols), centred(row, layout.Rows), logSize
			pixel[dataRowEnergy], pixel[dataRowPeak], pixel[dataRowRoughness] = logEnergy/2, logPeak, logRough/2+0.5
		}
	}
	if math.IsInf(float64(calmest), 1) {
		calmest = 0
	}
	across, down := roughness(input, layout.Rows, cols, cols, 1), roughness(input, cols, layout.Rows, 1, cols)
	for at := 0; at < len(input); at += kernels.Lanes {
		input[at+dataCalmest], input[at+dataRoughAcross], input[at+dataRoughDown] = calmest+2, across, down
	}
}

// encodeRow writes the channels that depend on one datum alone. It bridges each gap by a
// straight line, so that a gap does not pass for noise.
func (d *Denoiser) encodeRow(pixels, data []float32, row int, r *denoising) {
	const faintest = 0.03 // of a datum's typical magnitude
	parts, cols := d.Layout().Parts(), d.settings.Cols
	clear(pixels)
	last := -1 // the column of the last reading
	for col := range cols {
		p, pixel := row*cols+col, pixels[col*kernels.Lanes:]
		if coarse.Missing(data[p*parts]) {
			if d.settings.Gaps {
				pixel[dataGap] = 1
			}
			if last >= 0 {
				copy(pixel[:parts], pixels[last*kernels.Lanes:])
			}
			continue
		}
		factor, power := 1/(d.unit(p)*r.size), 0.0
		for part := range parts {
			pixel[part], power = float32(d.deviation(data, p*parts+part)*factor), power+square(float64(data[p*parts+part]))
			for gap := last + 1; gap < col; gap++ {
				share := float32(1)
				if last >= 0 {
					share = float32(gap-last) / float32(col-last)
				}
				pixels[gap*kernels.Lanes+part] += share * (pixel[part] - pixels[gap*kernels.Lanes+part])
			}
		}
		if last = col; d.centre != nil {
			pixel[dataStrength] = float32(math.Log(power/square(d.typicalMagnitude(p)*r.magnitude)+faintest*faintest) / 2)
		}
	}
}

// roughness returns the log of the typical second difference of the first channel
// along lines of pixels. It averages square roots, so that edges count for little.
func roughness(input []float32, lines, length, lineStride, stride int) float32 {
	if length < 3 {
		return 0
	}
	sum, step := 0.0, stride*kernels.Lanes
	for line := range lines {
		for i, at := 2, line*lineStride*kernels.Lanes; i < length; i, at = i+1, at+step {
			sum += math.Sqrt(math.Abs(float64(input[at] - 2*input[at+step] + input[at+2*step])))
		}
	}
	return softLog(float32(square(sum/float64(lines*(length-2))))) + 2
}

func square(x float64) float64 { return x * x }

// softLog is a logarithm that stays finite at zero.
func softLog(x float32) float32 {
	const floor = 1e-3
	return float32(math.Log(float64(x) + floor))
}

// centred maps index i of n to [-1, 1].
func centred(i, n int) float32 { return float32(2*i-(n-1)) / float32(max(n-1, 1)) }
