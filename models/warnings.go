package models

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vinet-project/vinet/internal/coarse"
)

// traits are the numbers by which a case is compared with those of the calibration.
type traits struct {
	level, size, departure, misfit float64
	surprise                       float64 // see [coarse.Inverse.Surprise]
	gaps                           gapMeasures
}

// gapMeasures describe a pattern of gaps. Each is 0 for complete data.
type gapMeasures struct {
	// Share is that of the readings that are missing.
	Share float64 `json:"share"`
	// Scatter is the share of neighbours, along the rows of the data, of which just one is missing.
	Scatter float64 `json:"scatter"`
	// Blindness is the mean over the field of [coarse.Inverse.Blindness].
	Blindness float64 `json:"blindness"`
}

func (g gapMeasures) max(other gapMeasures) gapMeasures {
	return gapMeasures{Share: max(g.Share, other.Share), Scatter: max(g.Scatter, other.Scatter), Blindness: max(g.Blindness, other.Blindness)}
}

func (m *Model) traitsOf(c *caseState, misfit float32) traits {
	t, layout := traits{level: c.level, size: c.magnitude, departure: c.size, misfit: float64(misfit)}, m.Layout()
	if m.standIn != nil { // whose own error hides much from the misfit
		t.surprise = m.inverse.Surprise(c.data)
	}
	count := float64(layout.Rows * layout.Cols)
	t.gaps.Share = 1 - float64(countReadings(c.data, layout))/count
	for row := range slices.Chunk(c.data, layout.Cols*layout.Parts()) {
		for i := 1; i < len(row); i++ {
			if coarse.Missing(row[i]) != coarse.Missing(row[i-1]) {
				t.gaps.Scatter += 1 / count
			}
		}
	}
	for _, share := range c.estimates.blindness {
		t.gaps.Blindness += float64(share) / float64(len(c.estimates.blindness))
	}
	return t
}

// outOfRange says how a case lies outside what calibration saw, or returns "".
func (c *calibration) outOfRange(t traits) string {
	if len(c.Bins) == 0 {
		return ""
	}
	// Where there is little noise, the estimate's own error makes a larger misfit.
	mostMisfit := c.Bins[len(c.Bins)-1].MostMisfit
	if i := slices.IndexFunc(c.Bins, func(b bin) bool { return t.level <= b.MostLevel }); i >= 0 {
		mostMisfit = c.Bins[i].MostMisfit
	}
	// A check allows a value that is so many times below or above what was seen, which
	// keeps quiet the ordinary cases that pass the extremes of a few hundred.
	type check struct {
		what         string
		value        float64
		seen         [2]float64
		below, above float64
	}
	checks := []check{
		{what: "size, relative to the training data,", value: t.size, seen: c.Size, below: 4, above: 4},
		{what: "noise level", value: t.level, seen: c.Level, below: 2, above: 1.2},
		{what: "misfit", value: t.misfit, seen: [2]float64{c.Misfit[0], mostMisfit}, below: 1.5, above: 1.25},
	}
	if c.MostDeparture > 0 {
		checks = append(checks, check{what: "departure from the training data's mean", value: t.departure, seen: [2]float64{0, c.MostDeparture}, below: 1, above: 2})
	}
	if c.MostSurprise > 0 {
		seen := [2]float64{0, c.MostSurprise}
		checks = append(checks, check{what: "distance from the training data", value: t.surprise, seen: seen, below: 1, above: 1.25})
	}
	var reasons []string
	if c.MostGaps.Share > 0 {
		checks = append(checks,
			check{what: "share of missing readings", value: t.gaps.Share, seen: [2]float64{0, c.MostGaps.Share}, below: 1, above: 1.25},
			check{what: "scatter of missing readings", value: t.gaps.Scatter, seen: [2]float64{0, c.MostGaps.Scatter}, below: 1, above: 2},
			check{what: "loss of sight through missing readings", value: t.gaps.Blindness, seen: [2]float64{0, c.MostGaps.Blindness}, below: 1, above: 1.5})
	} else if t.gaps.Share > 0 {
		reasons = append(reasons, fmt.Sprintf("%.3g%% of its readings are missing, and none were in training, so its band may be too narrow", 100*t.gaps.Share))
	}
	for _, k := range checks {
		if !(k.value >= k.seen[0]/k.below && k.value <= k.seen[1]*k.above) {
			reasons = append(reasons, fmt.Sprintf("its %s is %.3g, where calibration saw %.3g to %.3g", k.what, k.value, k.seen[0], k.seen[1]))
		}
	}
	return strings.Join(reasons, "; ")
}
