package stages

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/artifacts/arrays"
	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/solvers"
)

// fieldsRecord is the blob "fields.json" of a set of fields. The blob "values"
// holds each case's parameters if there is a Prior, and else its nodal values.
type fieldsRecord struct {
	Prior *priorRecord `json:"prior,omitempty"`
	Grid  solvers.Grid `json:"grid,omitzero"`
	// File is set where a problem's grid or order may change how the user's file
	// is read. The blob "file" then stands for "values".
	File *fieldsFile `json:"file,omitempty"`
}

// fieldsFile is what the user has said about a file of fields.
type fieldsFile struct {
	Array   string         `json:"array"`
	Options arrays.Options `json:"options"`
	Grid    solvers.Grid   `json:"grid,omitzero"`
}

// read reads the file for a problem, whose grid and order settle what f leaves open.
func (f fieldsFile) read(source arrays.Source, own solvers.Grid, order string) (*fieldSet, error) {
	source.Array, source.Options = f.Array, f.Options
	source.Order = cmp.Or(source.Order, order)
	grid := cmp.Or(f.Grid, own)
	array, err := source.Fields(grid.Rows, grid.Cols)
	if err != nil {
		return nil, err
	}
	values, err := narrow(source.Name, array.Values)
	if err != nil {
		return nil, err
	}
	fields := newFieldSet(nil, solvers.Grid{Rows: array.Shape[1], Cols: array.Shape[2]}, values)
	return fields, fields.checkGrid(own, source.Name)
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

// shared counts the fields of f that are also in other.
func (f *fieldSet) shared(other *fieldSet) int {
	digest := func(s *fieldSet, i int) [sha256.Size]byte {
		size := len(s.values) / s.Len()
		return sha256.Sum256(kernels.Bytes(s.values[i*size:][:size]))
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
	var order string
	if p != nil && !p.meshed() {
		own, order = p.Grid(0), p.Order
	}
	if record.File != nil {
		file, err := a.Open("file")
		if err != nil {
			return nil, err
		}
		f, err := record.File.read(arrays.Source{R: file, Size: file.Size(), Name: name}, own, order)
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
	fields := newFieldSet(nil, record.Grid, values)
	return fields, fields.checkGrid(own, name)
}

// checkGrid reports the user's fields if they are not on a problem's own grid.
// That is zero for a problem that takes any mesh.
func (f *fieldSet) checkGrid(own solvers.Grid, name string) error {
	if own == (solvers.Grid{}) || own == f.grid {
		return nil
	}
	return fmt.Errorf("%s: found %d fields of %d × %d nodes, but the problem's have %d × %d; resample them, or check field_shape, which is [rows, columns]",
		name, f.Len(), f.grid.Rows, f.grid.Cols, own.Rows, own.Cols)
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
