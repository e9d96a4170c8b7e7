package models

import (
	"math"
	"slices"

	"github.com/vinet-project/vinet/internal/coarse"
	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/internal/readings"
)

// What is here serves models that were trained with outliers. A wild reading must sway
// neither the scales on which the networks see its case, nor the case's noise level.

// A tamer is a Hampel filter: it draws each reading to within a few typical distances of
// the median of its neighbours along the row. SNet sees the tamed data and how far each
// reading stood out, and decides which are faults and which are the field's own doing.
type tamer struct {
	// spikes holds each real number's distance from that median, in typical distances.
	spikes, sorted []float32
}

// mostSpike is how many typical distances a tamed reading may keep.
const mostSpike = 8

// tame writes the tamed data.
func (t *tamer) tame(d *Denoiser, tamed, data []float32) {
	const leastDistance = 1e-4 // of the data's typical size, for data that have no noise
	parts := d.Layout().Parts()
	t.spikes, t.sorted = slices.Grow(t.spikes[:0], len(data))[:len(data)], t.sorted[:0]
	for i := range data {
		tamed[i] = float32(d.deviation(data, i) / d.unit(i/parts))
	}
	length := d.settings.Cols * parts
	for i, v := range tamed {
		if t.spikes[i] = 0; !coarse.Missing(v) {
			t.spikes[i] = v - neighbourMedian(tamed[i-i%length:][:length], i%length, parts)
			t.sorted = append(t.sorted, max(t.spikes[i], -t.spikes[i]))
		}
	}
	typical := max(median(t.sorted), leastDistance)
	for i, v := range data {
		t.spikes[i] /= typical
		excess := t.spikes[i] - min(max(t.spikes[i], -mostSpike), mostSpike)
		tamed[i] = v - excess*typical*float32(d.unit(i/parts))
	}
}

// neighbourMedian returns the median of the two readings on each side of row[at], or row[at] if there are none.
func neighbourMedian(row []float32, at, stride int) float32 {
	var buffer [4]float32
	near := buffer[:0]
	for i := at - 2*stride; i <= at+2*stride; i += stride {
		if i != at && i >= 0 && i < len(row) && !coarse.Missing(row[i]) {
			near = append(near, row[i])
		}
	}
	if len(near) == 0 {
		return row[at]
	}
	slices.Sort(near)
	return (near[(len(near)-1)/2] + near[len(near)/2]) / 2
}

// median sorts values.
func median(values []float32) float32 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[len(values)/2]
}

// encode adds the spikes to the networks' input, and their mean down each column, which shows a faulty sensor.
func (t *tamer) encode(input []float32, layout Layout) {
	parts := layout.Parts()
	for col := range layout.Cols {
		var mean float32
		for p := col; p < layout.Rows*layout.Cols; p += layout.Cols {
			spike := t.spikes[p*parts : (p+1)*parts]
			height := float32(math.Log1p(math.Sqrt(kernels.Dot(spike, spike))))
			input[p*kernels.Lanes+dataSpike], mean = height-1, mean+height/float32(layout.Rows)
		}
		for p := col; p < layout.Rows*layout.Cols; p += layout.Cols {
			input[p*kernels.Lanes+dataColumnSpike] = mean - 1
		}
	}
}

// distrustedNoise is how many times noisier than its case's median a distrusted reading is.
const distrustedNoise = 3

// noiseLimit returns the noise above which a reading of one case is distrusted, as a multiple of its typical noise.
func (d *Denoiser) noiseLimit(noiseStd, data []float32) float32 {
	parts, relative := d.Layout().Parts(), make([]float32, 0, len(d.noiseScale))
	for p, typical := range d.noiseScale {
		if !coarse.Missing(data[p*parts]) {
			relative = append(relative, noiseStd[p*parts]/typical)
		}
	}
	return distrustedNoise * median(relative)
}

// distrust marks the readings that SNet finds far noisier than the rest, and takes the noise level from the rest.
func (d *Denoiser) distrust(r *denoising, data []float32) {
	parts, limit := d.Layout().Parts(), d.noiseLimit(r.noiseStd, data)
	r.distrusted = slices.Grow(r.distrusted[:0], len(data))[:len(data)]
	var sum, count float64
	for i, std := range r.noiseStd {
		if r.distrusted[i] = std > limit*d.noiseScale[i/parts]; !r.distrusted[i] && !coarse.Missing(data[i]) {
			sum, count = sum+square(float64(std)/(d.unit(i/parts)*r.size)), count+1
		}
	}
	r.level = math.Sqrt(sum / count)
}

// Distrust says which of one case's readings a model has all but left out.
type Distrust = readings.Distrust

// distrustOf names the sensors behind a case's distrusted readings.
func (m *Model) distrustOf(c *caseState) Distrust {
	sensors := m.Layout().LastAxis()
	if spec := m.settings.Map; spec != nil {
		sensors = spec.SensorData()
	}
	return readings.Blame(c.distrusted, c.data, m.Layout(), sensors)
}
