package stages

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/vinet-project/vinet/internal/field"
	"github.com/vinet-project/vinet/internal/readings"
	"github.com/vinet-project/vinet/models"
	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/solvers"
	"github.com/vinet-project/vinet/stages/internal/stored"
)

func (s *invert) validateModel(v *pipeline.Validation, data dataOutline) {
	if s.OperatorCells != 0 {
		v.Errorf("operator_cells", "A model brings its own operator. Set operator_cells in its coarse_inverse block.")
	}
	training := trainingOf(*s.Model)
	s.Cells = cmp.Or(s.Cells, training.Cells)
	if _, sampler := s.Model.Settings.(*trainSampler); s.RegionsFile != nil && !sampler && training.Network.Delta == 0 {
		v.Errorf("regions_file", "No honest interval can be given for a region: %s, and name that as the model.", models.IndependentNodes)
	}
	if want := outlineData(training.Data).Layout; want.Len() > 0 && data.Layout.Len() > 0 {
		if err := checkLayout(*s.Model, s.Data, want, data.Layout); err != nil {
			v.Errorf("model", "%v.", err)
		}
	}
}

func modelTime(cases int, nodes int64) time.Duration {
	const perCase, perNode = 10 * time.Millisecond, 200 * time.Nanosecond
	return time.Duration(cases) * (perCase + time.Duration(nodes)*perNode)
}

// chunkCases returns how many cases a model takes at a time, each of which
// gives that many numbers. The answers do not depend on it.
func chunkCases(values int) int {
	const mostCases, mostValues = 64, 1 << 24
	return min(mostCases, max(1, mostValues/values))
}

func (s *invert) runModel(ctx context.Context, job *pipeline.Job, d *stored.Data, out *stored.Writers, record *stored.EstimatesRecord) error {
	model, err := stored.OpenModel(s.Model.Artifact())
	if err != nil {
		return err
	}
	job.SetRef("model", s.Model.Artifact())
	warnOfInverseCrime(job, *s.Model, s.Data)
	if err := checkModel(job, *s.Model, s.Data, model, d); err != nil {
		return err
	}
	grid, err := model.Grid(s.Cells)
	if err != nil {
		return err
	}
	regions, err := s.regions(d.Problem, grid)
	if err != nil {
		return err
	}
	if s.Samples > 0 && !model.Correlated() {
		job.Log.Warn().Msg(models.IndependentNodes)
	}
	var distrusted []models.Distrust
	chunk := chunkCases(grid.Nodes() * (4 + s.Samples))
	for first := 0; first < d.Count && out.Err == nil; first += chunk {
		data, err := d.Readings.Span(first, min(chunk, d.Count-first))
		if err != nil {
			return err
		}
		result, err := model.Infer(ctx, data, models.Options{Cells: s.Cells, Threads: job.Threads(), Samples: s.Samples, Seed: string(s.Seed), FirstCase: first, Regions: regions})
		if err != nil {
			return err
		}
		for name, values := range resultBlobs(result) {
			out.Write(name, values)
		}
		if first == 0 {
			out.Write("mask", field.Mask(result.Mask).Indicator())
		}
		recordResult(record, result)
		distrusted = append(distrusted, result.Distrusted...)
		job.Progress(first+len(result.Misfit), d.Count)
	}
	if note := readings.DistrustNote(distrusted); readings.AnySensor(distrusted) {
		job.Log.Warn().Msg(note)
	} else if note != "" {
		job.Log.Info().Msg(note)
	}
	// A few simulated cases fall outside the calibrated range by chance.
	if warned := int(floats.Sum(record.Warned())); warned > 0 && (d.Measured || warned > d.Count/10) {
		first := record.Warnings[0]
		job.Log.Warn().Msgf("%d of %d cases are unlike those that the model was calibrated on; the exported array \"warned\" marks them. Case %d: %s",
			warned, d.Count, first.Case, first.Reason)
	}
	return nil
}

// checkModel refuses a model that cannot take the data, and warns of one that
// was trained on another problem.
func checkModel(job *pipeline.Job, trainedBy, data pipeline.Ref, model *models.Model, d *stored.Data) error {
	if err := checkLayout(trainedBy, data, model.Layout(), d.Layout); err != nil {
		return err
	}
	if own, err := model.Grid(0); err == nil && !d.Problem.Meshed() && own != d.Problem.Grid(0) {
		return fmt.Errorf("%s gives fields of %d × %d nodes, which are not those of the problem of %s", trainedBy.Address, own.Rows, own.Cols, data.Address)
	}
	trained, err := trainedBy.Artifact().Ref("problem")
	if err != nil {
		return err
	}
	given, err := d.Artifact.Ref("problem")
	if err == nil && given.Digest() != trained.Digest() {
		job.Log.Warn().Msgf("%s was trained on another problem than that of %s", trainedBy.Address, data.Address)
	}
	return err
}

func checkLayout(trainedBy, data pipeline.Ref, want, given solvers.Layout) error {
	if want.Complex == given.Complex && slices.Equal(want.Shape, given.Shape) {
		return nil
	}
	return fmt.Errorf("%s takes %s, but %s holds %s", trainedBy.Address, describeLayout(want), data.Address, describeLayout(given))
}

func describeLayout(layout solvers.Layout) string {
	if layout.Complex {
		return fmt.Sprintf("complex data of shape %v", layout.Shape)
	}
	return fmt.Sprintf("real data of shape %v", layout.Shape)
}

// resultBlobs names a result's arrays as the store does.
func resultBlobs(result *models.Result) map[string][]float32 {
	blobs := map[string][]float32{
		"mean":              result.Mean,
		"std":               result.Std,
		"samples":           result.Samples,
		"denoised":          result.Denoised,
		"noise_std":         result.NoiseStd,
		"misfit":            result.Misfit,
		"class_probability": result.ClassProbability,
		"sample_misfit":     result.SampleMisfit,
	}
	maps.Copy(blobs, regionBlobs(result.Regions))
	return blobs
}

// recordResult adds to a record what a result, of all its cases or of some, holds beside its arrays.
func recordResult(record *stored.EstimatesRecord, result *models.Result) {
	record.Method, record.Grid = "model", result.Grid
	record.Regions = len(result.Regions) / len(result.Misfit)
	record.ClassEdges, record.Bounds = result.ClassEdges, result.Bounds
	for _, w := range result.Warnings {
		record.Warnings = append(record.Warnings, stored.CaseWarning{Case: w.Case, Reason: w.Reason})
	}
}

// holdResult presents a result as the estimates that an invert stage would store.
func holdResult(result *models.Result) *stored.Estimates {
	record := stored.EstimatesRecord{Count: len(result.Misfit), Samples: len(result.Samples) / len(result.Mean)}
	recordResult(&record, result)
	return stored.HoldEstimates(record, result.Mask, resultBlobs(result))
}
