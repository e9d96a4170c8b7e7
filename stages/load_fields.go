package stages

import (
	"context"
	"errors"

	"github.com/vinet-project/vinet/artifacts/arrays"
	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/solvers"
)

type loadFields struct {
	arrayFile
	FieldShape []int `hcl:"field_shape,optional" min:"1" doc:"A field's [rows, columns]. Needed only for flattened fields of a problem that has no grid of its own."`

	grid solvers.Grid
}

// read reads the file for a problem, whose grid and order settle what the
// file and the settings leave open.
func (s *loadFields) read(p problemOutline) (*fieldSet, error) {
	source, grid := s.source(), s.grid
	if source.Order == "" {
		source.Order = p.Order
	}
	if grid == (solvers.Grid{}) {
		grid = p.Grid
	}
	return readFile(s.Path, source, func(source arrays.Source) (*fieldSet, error) { return readFields(source, grid) })
}

func (s *loadFields) Validate(v *pipeline.Validation) {
	var ok bool
	if s.grid, ok = validShape(v, s.FieldShape); !ok || fileSize(s.Path) > quickRead {
		return
	}
	if _, err := s.read(problemOutline{}); err != nil && !s.unshaped(err) {
		v.Errorf("path", "%v.", err)
	}
}

// unshaped tells whether a problem's grid could mend an error in reading.
func (s *loadFields) unshaped(err error) bool {
	return errors.Is(err, arrays.ErrAmbiguous) && s.FieldShape == nil
}

func (s *loadFields) outline(p problemOutline) (int, error) {
	if fileSize(s.Path) > quickRead || !p.Meshed && p.Grid == (solvers.Grid{}) {
		return 0, nil
	}
	fields, err := s.read(p)
	if err == nil {
		fields, err = fields.fit(p.Grid, s.Path.Name)
	}
	if err != nil {
		return 0, err
	}
	return fields.Len(), nil
}

func (s *loadFields) Estimate() pipeline.Estimate { return readingCost(s.Path) }

func (s *loadFields) Run(_ context.Context, job *pipeline.Job) error {
	fields, err := s.read(problemOutline{})
	if s.unshaped(err) {
		job.Attach("file", s.Path)
		return job.WriteJSON("fields.json", fieldsRecord{Unshaped: &unshapedFile{s.Array, s.source().Options}})
	}
	if err != nil {
		return err
	}
	return errors.Join(job.WriteJSON("fields.json", fieldsRecord{Grid: fields.grid}), writeBlob(job, "values", fields.values))
}
