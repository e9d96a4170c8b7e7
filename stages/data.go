package stages

import (
	"errors"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/solvers"
)

// dataRecord is the blob "data.json" of a set of data. Beside it are the blobs
// "data" and, if known, "noise_std", and references to the "problem", the true
// "fields" if known, and the "clean" data if noise was added.
type dataRecord struct {
	Count int `json:"count"`
	// Cells is the mesh that made the data, or 0 if none did.
	Cells int `json:"cells,omitempty"`
	// Measured tells that the data came from the user's file.
	Measured bool         `json:"measured,omitempty"`
	Noise    *noiseRecord `json:"noise,omitempty"`
}

type noiseRecord struct {
	Model string        `json:"model"`
	Level solvers.Range `json:"level"`
}

// dataSet is an opened set of data. It is safe for concurrent use.
type dataSet struct {
	dataRecord
	artifact *artifacts.Artifact
	problem  *problem
	layout   solvers.Layout
	// truth is nil for measurements that came without their fields.
	truth *fieldSet
	// noise draws fresh noise for clean. Both are nil unless a noise stage made the data.
	noise *solvers.Noise
	// data holds the data as given. noiseStd is nil if the noise's size is not known.
	data, clean, noiseStd *caseReader
}

// openData opens a data artifact, which the caller must close.
func openData(a *artifacts.Artifact) (*dataSet, error) {
	d := &dataSet{artifact: a}
	if err := errors.Join(d.openSources(), d.openBlobs()); err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func (d *dataSet) openSources() error {
	definition, err := d.artifact.Ref("problem")
	if err != nil {
		return err
	}
	if d.problem, err = openProblem(definition); err != nil {
		return err
	}
	d.layout = d.problem.Layout()
	d.truth, err = openTruth(d.artifact, d.problem)
	return err
}

// openTruth opens the fields that a data artifact carries, or returns nil.
func openTruth(data *artifacts.Artifact, p *problem) (*fieldSet, error) {
	if !data.HasRef("fields") {
		return nil, nil
	}
	fields, err := data.Ref("fields")
	if err != nil {
		return nil, err
	}
	return openFields(fields, p, "the true fields")
}

func (d *dataSet) openBlobs() (err error) {
	if err := d.artifact.ReadJSON("data.json", &d.dataRecord); err != nil {
		return err
	}
	if d.data, err = openCases(d.artifact, "data", d.Count); err != nil {
		return err
	}
	if d.noiseStd, err = openCases(d.artifact, "noise_std", d.Count); err != nil || d.Noise == nil || d.problem == nil {
		return err
	}
	clean, err := d.artifact.Ref("clean")
	if err != nil {
		return err
	}
	if d.clean, err = openCases(clean, "data", d.Count); err != nil {
		return err
	}
	d.noise, err = solvers.NewNoise(d.problem.Problem, d.Noise.Model, d.Noise.Level)
	return err
}

func (d *dataSet) close() { closeCases(d.data, d.clean, d.noiseStd) }

// trueFields returns the truth as the solvers take it, or nil.
func (d *dataSet) trueFields() solvers.Fields {
	if d.truth == nil {
		return nil
	}
	return d.truth.Fields
}

// dataOutline is what other blocks can know of data before any work.
type dataOutline struct {
	problemOutline
	// Problem points at the problem block.
	Problem pipeline.Ref
	// Count is 0 for a file that is too large to read so early.
	Count int
	// Cells is the mesh that makes the data, or 0 if none does.
	Cells int
	// Truth points at the true fields, or is nil.
	Truth *pipeline.Ref
	// Noisy tells that a noise stage makes the data, and KnownNoise that the
	// size of their noise is known.
	Noisy, KnownNoise bool
}

// bytes returns the size of all cases of one array, for estimates of cost.
func (o dataOutline) bytes() int64 { return 4 * int64(o.Count) * int64(o.Layout.Len()) }

// outlineData describes the data that a validated block will give.
func outlineData(data pipeline.Ref) dataOutline {
	return data.Settings.(interface{ outline() dataOutline }).outline()
}
