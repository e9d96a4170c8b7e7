package stages

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/artifacts/arrays"
	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/solvers"
)

// fieldsRecord is the blob "fields.json" of a set of fields. The blob "values"
// holds each case's parameters if there is a Prior, and else its nodal values.
type fieldsRecord struct {
	Prior *priorRecord `json:"prior,omitempty"`
	Grid  solvers.Grid `json:"grid,omitzero"`
	// Unshaped is set where the shape of the user's file fits several readings.
	// The blob "file" then stands for "values", until a problem settles the grid.
	Unshaped *unshapedFile `json:"unshaped,omitempty"`
}

type unshapedFile struct {
	Array   string         `json:"array"`
	Options arrays.Options `json:"options"`
}

// fieldSet is an opened set of fields. Its Fields is what the solvers take.
type fieldSet struct {
	solvers.Fields
	// prior is nil for the user's own fields, and grid is zero for all others.
	prior solvers.Prior
	grid  solvers.Grid

	values []float32
}

// symmetry returns the maps of the square that leave the fields' distribution as it is.
func (f *fieldSet) symmetry() solvers.Symmetry {
	if f.prior == nil {
		return solvers.NoSymmetry
	}
	return f.prior.Symmetry()
}

// first returns the first count fields.
func (f *fieldSet) first(count int) solvers.Fields { return f.span(0, count) }

// span returns count fields from case first on.
func (f *fieldSet) span(first, count int) solvers.Fields {
	size := len(f.values) / f.Len()
	return newFieldSet(f.prior, f.grid, f.values[first*size:][:count*size]).Fields
}

// shared counts the fields of f that are also in other.
func (f *fieldSet) shared(other *fieldSet) int {
	digest := func(s *fieldSet, i int) [sha256.Size]byte {
		size := len(s.values) / s.Len()
		return sha256.Sum256(bytesOf(s.values[i*size:][:size]))
	}
	seen := map[[sha256.Size]byte]bool{}
	for i := range other.Len() {
		seen[digest(other, i)] = true
	}
	count := 0
	for i := range f.Len() {
		if seen[digest(f, i)] {
			count++
		}
	}
	return count
}

func newFieldSet(prior solvers.Prior, grid solvers.Grid, values []float32) *fieldSet {
	f := &fieldSet{Fields: &solvers.Tabulated{Grid: grid, Values: values}, prior: prior, grid: grid, values: values}
	if prior != nil {
		f.Fields = &solvers.Sampled{Prior: prior, Parameters: values}
	}
	return f
}

// fieldsName says where the fields that ref points at come from, for messages.
func fieldsName(ref pipeline.Ref) string {
	if s, ok := ref.Settings.(*loadFields); ok {
		return s.Path.Name
	}
	return ref.Address
}

// openFields opens fields for use with a problem, which may be nil. Messages
// call them by name.
func openFields(a *artifacts.Artifact, p *problem, name string) (*fieldSet, error) {
	var record fieldsRecord
	if err := a.ReadJSON("fields.json", &record); err != nil {
		return nil, err
	}
	var own solvers.Grid
	if p != nil && !p.meshed() {
		own = p.Grid(0)
	}
	if record.Unshaped != nil {
		file, err := a.Open("file")
		if err != nil {
			return nil, err
		}
		source := arrays.Source{R: file, Size: file.Size(), Name: name, Array: record.Unshaped.Array, Options: record.Unshaped.Options}
		if source.Order == "" && p != nil {
			source.Order = p.Order
		}
		f, err := readFields(source, own)
		return f, errors.Join(err, file.Close())
	}
	values, err := readBlob[float32](a, "values")
	if err != nil {
		return nil, err
	}
	if record.Prior != nil {
		prior, err := record.Prior.build()
		if err != nil {
			return nil, err
		}
		return newFieldSet(prior, solvers.Grid{}, values), nil
	}
	return newFieldSet(nil, record.Grid, values).fit(own, name)
}

// readFields reads the user's fields. The grid is zero if it is unknown.
func readFields(source arrays.Source, grid solvers.Grid) (*fieldSet, error) {
	array, err := source.Fields(grid.Rows, grid.Cols)
	if err != nil {
		return nil, err
	}
	grid = solvers.Grid{Rows: array.Shape[1], Cols: array.Shape[2]}
	values, err := narrow(source.Name, array.Values)
	return newFieldSet(nil, grid, values), err
}

// fit returns the user's fields on a problem's own grid, if that is not zero.
// An array that was taken for [case, y, x] may turn out to be [y, x, case].
func (f *fieldSet) fit(own solvers.Grid, name string) (*fieldSet, error) {
	if own == (solvers.Grid{}) || own == f.grid {
		return f, nil
	}
	if f.Len() != own.Rows || f.grid.Rows != own.Cols {
		return nil, fmt.Errorf("%s: found %d fields of %d × %d nodes, but the problem's have %d × %d; resample them, or check the problem's field_shape, which is [rows, columns]",
			name, f.Len(), f.grid.Rows, f.grid.Cols, own.Rows, own.Cols)
	}
	values, count, nodes := make([]float32, len(f.values)), f.grid.Cols, own.Nodes()
	for i, v := range f.values {
		values[i%count*nodes+i/count] = v
	}
	return newFieldSet(nil, own, values), nil
}

// fieldsSettings is a stage that gives fields.
type fieldsSettings interface {
	// outline checks the fields against a problem, before any work. It returns
	// their number, or 0 if that is not known yet.
	outline(p problemOutline) (count int, err error)
}

func validFields(v *pipeline.Validation, fields pipeline.Ref, p problemOutline) int {
	count, err := fields.Settings.(fieldsSettings).outline(p)
	if err != nil {
		v.Errorf("fields", "%v.", err)
	}
	return count
}
