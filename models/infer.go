package models

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/vinet-project/vinet/internal/coarse"
	"github.com/vinet-project/vinet/internal/kernels"
)

// Options adjust [Model.Infer]. The zero value answers on the training mesh, with one thread.
type Options struct {
	Cells   int // of the answer's mesh, along each side
	Threads int // the result does not depend on it
	// Samples is how many draws from the posterior to give for each case.
	Samples int
	// Seed and a case's number decide its samples. The first case is number FirstCase.
	Seed      string
	FirstCase int
	// Regions, if not nil, asks for their values. The model must be [Model.Correlated].
	Regions *Regions
}

// Result holds the answers, case after case, in the units of the training fields and data.
type Result struct {
	Grid Grid
	// These have a value for each node. The 90% band runs from Lower to Upper.
	Mean, Std, Lower, Upper []float32
	// Samples is indexed [case][sample][node].
	Samples []float32
	// Regions is indexed [case][region].
	Regions []RegionValue
	// Denoised and NoiseStd are shaped as the data. Denoised is DNet's output or,
	// in a model without one and at a missing reading, the data that Mean predicts.
	// NoiseStd is NaN at a missing reading.
	Denoised, NoiseStd []float32
	// Misfit is the root mean square of the data less those that Mean predicts,
	// in units of NoiseStd. It is near 1 when the estimate explains the data.
	// A model with no forward map predicts by a linear stand-in, whose error counts as noise.
	Misfit []float32
	// SampleMisfit is the median of that over each case's samples. It is nil unless a sampler drew them.
	SampleMisfit []float32
	// ClassProbability is indexed [case][class][node]. It is nil unless the model has ClassEdges.
	ClassProbability []float32
	// ClassEdges are the rising values that cut the field into classes, numbered from 0.
	ClassEdges []float64
	// Mask says which nodes are in the domain, or is nil if all are. Outside it, the
	// fields are 0 and the class is certainly that of 0.
	Mask []bool
	// Bounds are those within which the mean, the band and the samples stay.
	Bounds Bounds
	// Warnings names the cases that are unlike those the model was calibrated on.
	Warnings []Warning
	// Distrusted has an entry for each case. It is nil unless the model was trained with outliers.
	Distrusted []Distrust
}

// Warning says why one case's answer is not to be trusted.
type Warning struct {
	Case   int
	Reason string
}

// mostValues bounds one array of a [Result], at 8 GiB.
const mostValues = 1<<31 - 1

func (m *Model) newResult(grid Grid, cases, samples int) *Result {
	nodes, data := cases*grid.Nodes(), cases*m.Layout().Len()
	return &Result{
		Grid: grid, Mean: make([]float32, nodes), Std: make([]float32, nodes), Lower: make([]float32, nodes), Upper: make([]float32, nodes),
		Samples: make([]float32, samples*nodes), Denoised: make([]float32, data), NoiseStd: make([]float32, data), Misfit: make([]float32, cases),
		ClassProbability: append([]float32(nil), make([]float32, m.settings.Classes.Count()*nodes)...),
		ClassEdges:       slices.Clone(m.settings.Classes), Mask: slices.Clone(m.mask), Bounds: m.settings.Bounds,
	}
}

// span returns a view of count of the cases, from case first on.
func (r *Result) span(first, count int) *Result {
	view := *r
	for _, values := range []*[]float32{
		&view.Mean, &view.Std, &view.Lower, &view.Upper, &view.Samples,
		&view.Denoised, &view.NoiseStd, &view.Misfit, &view.SampleMisfit, &view.ClassProbability,
	} {
		size := len(*values) / len(r.Misfit)
		*values = (*values)[first*size:][:count*size]
	}
	regions := len(r.Regions) / len(r.Misfit)
	view.Regions = r.Regions[first*regions:][:count*regions]
	return &view
}

// Infer reconstructs the cases in data, which lie one after another as
// [Model.Layout] describes. NaN is a missing reading. A case's answer does not depend on the others.
func (m *Model) Infer(ctx context.Context, data []float32, o Options) (*Result, error) {
	length := m.Layout().Len()
	if len(data) == 0 || len(data)%length != 0 {
		return nil, fmt.Errorf("the data hold %d numbers, which is not a whole count of cases of %d", len(data), length)
	}
	data, err := m.checkedCopy(data, o.FirstCase)
	if err != nil {
		return nil, err
	}
	grid, err := m.Grid(o.Cells)
	if err != nil {
		return nil, err
	}
	if err := m.checkRegions(o.Regions, grid); err != nil {
		return nil, err
	}
	cases := len(data) / length
	if o.Samples < 0 || max(o.Samples, 1) > mostValues/grid.Nodes()/cases {
		return nil, fmt.Errorf("%d cases with %d samples on %d nodes are out of range for one call", cases, o.Samples, grid.Nodes())
	}
	result, reasons, threads := m.newResult(grid, cases, o.Samples), make([]string, cases), max(o.Threads, 1)
	if m.sampler != nil && o.Samples > 0 {
		result.SampleMisfit = make([]float32, cases)
	}
	if m.denoiser.settings.Outliers {
		result.Distrusted = make([]Distrust, cases)
	}
	size, answer := min(groupSize, (cases+threads-1)/threads), (*engine).answerWithinRange
	if o.Regions != nil {
		size, answer, result.Regions = 1, (*engine).answerRegions, make([]RegionValue, cases*o.Regions.Count())
	}
	groups := (cases + size - 1) / size
	o.Threads = max(threads/groups, 1) // those that are left over work within a case
	err = kernels.ForEach(ctx, threads, groups, func(_ context.Context, _, group int) error {
		e, err := m.engine(grid)
		if err != nil {
			return err
		}
		defer m.release(e)
		first, count := group*size, min(size, cases-group*size)
		own := o
		own.FirstCase += first
		g := e.newGroup(result.span(first, count), data[first*length:][:count*length], own)
		if err := answer(e, ctx, g); err != nil {
			return err
		}
		for i, c := range g.cases {
			reasons[first+i] = m.settings.Calibration.outOfRange(m.traitsOf(c, result.Misfit[first+i]))
			if result.Distrusted != nil {
				result.Distrusted[first+i] = m.distrustOf(c)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for i, reason := range reasons {
		if reason != "" {
			result.Warnings = append(result.Warnings, Warning{Case: o.FirstCase + i, Reason: reason})
		}
	}
	return result, nil
}

// checkedCopy refuses infinities and cases with no reading. In the copy, a complex datum
// that lacks one part lacks both.
func (m *Model) checkedCopy(data []float32, firstCase int) ([]float32, error) {
	layout := m.Layout()
	data = slices.Clone(data)
	for i, v := range data {
		if math.IsInf(float64(v), 0) {
			return nil, fmt.Errorf("number %d of case %d is %g", i%layout.Len(), firstCase+i/layout.Len(), v)
		}
		if coarse.Missing(v) && layout.Complex {
			data[i^1] = v
		}
	}
	for i := range len(data) / layout.Len() {
		if countReadings(data[i*layout.Len():][:layout.Len()], layout) == 0 {
			return nil, fmt.Errorf("case %d has no reading: all of it is NaN", firstCase+i)
		}
	}
	return data, nil
}
