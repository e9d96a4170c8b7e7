package models

import (
	"github.com/vinet-project/vinet/internal/field"
)

// coarseRunner takes cases from their data to the fields that ENet starts from.
type coarseRunner struct {
	model          *Model
	resampler      *field.Resampler
	data, noiseStd []float32
	distrusted     []bool
	coarse         []float32
}

func (m *Model) newCoarseRunner(trunk Grid) *coarseRunner {
	return &coarseRunner{model: m, resampler: field.NewResampler(m.inverse.Grid, trunk)}
}

// usesRaw reports whether the raw data are inverted beside the denoised. DNet
// can only lose information, so ENet does best when it sees both.
func (m *Model) usesRaw() bool { return m.settings.Network.Context && m.denoiser.hasDNet() }

// estimates counts those that ENet gets.
func (m *Model) estimates() int {
	if m.usesRaw() {
		return m.inverse.Channels() + 1
	}
	return m.inverse.Channels()
}

// firstEstimates is what the coarse inverse makes of one case, on the trunk's grid.
type firstEstimates struct {
	fields    [][]float32 // in the user's units, the best first
	blindness []float32   // see [coarse.Inverse.Blindness]
	mask      field.Mask
}

func (m *Model) newEstimates(trunk Grid) *firstEstimates {
	e := &firstEstimates{blindness: make([]float32, trunk.Nodes()), mask: m.maskOn(trunk)}
	for range m.estimates() {
		e.fields = append(e.fields, make([]float32, trunk.Nodes()))
	}
	return e
}

// invert fills the estimates of count cases.
func (c *coarseRunner) invert(count, threads int, get func(i int) (raw []float32, r *denoising, first *firstEstimates)) {
	inverse, versions := c.model.inverse, 1
	if c.model.usesRaw() {
		versions = 2
	}
	c.data, c.noiseStd, c.distrusted = c.data[:0], c.noiseStd[:0], c.distrusted[:0]
	for i := range count {
		raw, r, _ := get(i)
		for _, data := range [][]float32{r.denoised, raw}[:versions] {
			c.data, c.noiseStd = append(c.data, data...), append(c.noiseStd, r.noiseStd...)
			c.distrusted = append(c.distrusted, r.distrusted...)
		}
	}
	channels := inverse.Channels()
	fields := count * versions * channels
	if len(c.coarse) < fields*inverse.Grid.Nodes() {
		c.coarse = make([]float32, fields*inverse.Grid.Nodes())
	}
	coarse := c.coarse[:fields*inverse.Grid.Nodes()]
	inverse.ApplyWary(coarse, c.data, c.noiseStd, c.distrusted, count*versions, threads)
	for i := range count {
		_, _, first := get(i)
		estimates := first.fields
		if versions == 2 {
			c.resampler.Apply(estimates[0], part(coarse, (2*i+2)*channels-1, fields))
			estimates = estimates[1:]
		}
		for j, estimate := range estimates {
			c.resampler.Apply(estimate, part(coarse, (versions*i+1)*channels-1-j, fields))
		}
	}
	for i := range count {
		raw, _, first := get(i)
		inverse.Blindness(part(coarse, 0, fields), raw)
		c.resampler.Apply(first.blindness, part(coarse, 0, fields))
	}
}
