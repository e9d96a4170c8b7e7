package stages

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/artifacts/arrays"
	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/solvers"
)

// problemSettings is a problem block.
type problemSettings interface {
	pipeline.Stage
	// outline describes a block that has been validated.
	outline() problemOutline
	// restore rebuilds the problem that Run stored. It ignores its receiver.
	restore(a *artifacts.Artifact, definition json.RawMessage) (solvers.Problem, error)
}

// problemOutline is what other blocks can know of a problem before any work.
type problemOutline struct {
	// Layout is zero for an operator that is too large to read so early.
	Layout solvers.Layout
	// Grid is the problem's own, or zero if it takes any mesh.
	Grid solvers.Grid
	// Meshed tells that the problem is solved on a mesh of the user's choice.
	Meshed bool
	// Blocks counts the factorisations that one mesh needs.
	Blocks int
	// Order is how the user's files flatten fields and data.
	Order string
}

// nodes returns the length of a field on a mesh, for estimates of cost.
func (o problemOutline) nodes(cells int) int64 {
	if o.Meshed {
		return int64(cells+1) * int64(cells+1)
	}
	return int64(o.Grid.Nodes())
}

func outlineProblem(problem pipeline.Ref) problemOutline {
	return problem.Settings.(problemSettings).outline()
}

// problemRecord is the blob "problem.json" of a problem.
type problemRecord struct {
	Type       string          `json:"type"`
	Order      string          `json:"order,omitempty"`
	Definition json.RawMessage `json:"definition"`
}

func writeProblem[T any](job *pipeline.Job, name, order string, definition T) error {
	raw, err := json.Marshal(definition)
	if err != nil {
		return err
	}
	return job.WriteJSON("problem.json", problemRecord{name, order, raw})
}

// problem is an opened problem artifact. Its Problem is what the solvers take.
type problem struct {
	solvers.Problem
	problemRecord
}

// meshed tells whether the problem takes any mesh, or has a grid of its own.
func (p *problem) meshed() bool { return p.Grid(2) != p.Grid(3) }

func openProblem(a *artifacts.Artifact) (*problem, error) {
	p := &problem{}
	if err := a.ReadJSON("problem.json", &p.problemRecord); err != nil {
		return nil, err
	}
	for _, t := range problemTypes() {
		if t.Name == p.Type {
			var err error
			p.Problem, err = t.Settings.(problemSettings).restore(a, p.Definition)
			return p, err
		}
	}
	return nil, fmt.Errorf("the store holds a problem of the unknown type %q; upgrade vinet", p.Type)
}

// restoreValue rebuilds a problem that is its own definition.
func restoreValue[P solvers.Problem](definition json.RawMessage) (solvers.Problem, error) {
	var p P
	err := json.Unmarshal(definition, &p)
	return p, err
}

// reportSetting points the error at the setting that it names. That is NAME_file
// where the value came from a file.
func reportSetting(v *pipeline.Validation, err error, files map[string]*pipeline.File) {
	bad, ok := errors.AsType[*solvers.SettingError](err)
	switch {
	case !ok:
		v.Errorf("", "%v.", err)
	case files[bad.Setting] != nil:
		v.Errorf(bad.Setting+"_file", "%s: %s.", files[bad.Setting].Name, bad.Reason)
	default:
		v.Errorf(bad.Setting, "%s.", capitalised(bad.Reason))
	}
}

// listOrFile returns a table that a setting gives in place or in NAME_file. It
// returns nil if neither is set.
func listOrFile(name string, list [][]float64, file *pipeline.File, array string) (*arrays.Array, error) {
	bad := func(format string, args ...any) (*arrays.Array, error) {
		return nil, &solvers.SettingError{Setting: name, Reason: fmt.Sprintf(format, args...)}
	}
	switch {
	case list != nil && file != nil:
		return bad("give %s or %s_file, not both", name, name)
	case file != nil:
		return readFile(*file, arrays.Source{Array: array}, arrays.Source.Table)
	case array != "":
		return bad("%s_array picks an array of %s_file, which is not set", name, name)
	case list == nil:
		return nil, nil
	case len(list) == 0 || len(list[0]) == 0:
		return bad("the list is empty")
	}
	table := &arrays.Array{Shape: []int{len(list), len(list[0])}}
	for i, row := range list {
		if len(row) != len(list[0]) {
			return bad("row %d has %d numbers, but the first has %d", i+1, len(row), len(list[0]))
		}
		table.Values = append(table.Values, row...)
	}
	return table, nil
}

// coefficient is [listOrFile] for a function of space.
func coefficient(name string, list [][]float64, file *pipeline.File, array string) (*solvers.Coefficient, error) {
	table, err := listOrFile(name, list, file, array)
	if table == nil {
		return nil, err
	}
	return &solvers.Coefficient{Grid: solvers.Grid{Rows: table.Shape[0], Cols: table.Shape[1]}, Values: table.Values}, nil
}

// sensorSettings places the sensors of a problem on the unit square.
type sensorSettings struct {
	Sensors      [][]float64    `hcl:"sensors,optional" doc:"The sensors, as [x, y] pairs in the unit square. By default the paper's: 80 round the edge for helmholtz, a lattice of 20 × 20 for smoothing."`
	SensorsFile  *pipeline.File `hcl:"sensors_file" doc:"A file with the sensors' x and y in two columns, in place of sensors."`
	SensorsArray string         `hcl:"sensors_array,optional" doc:"The array's name, where sensors_file holds several."`
}

func (s *sensorSettings) points() ([]solvers.Point, error) {
	table, err := listOrFile("sensors", s.Sensors, s.SensorsFile, s.SensorsArray)
	if table == nil {
		return nil, err
	}
	next, toY := 2, 1
	if s.SensorsFile != nil && table.Shape[0] == 2 && table.Shape[1] != 2 {
		next, toY = 1, table.Shape[1] // a row of x above a row of y
	} else if table.Shape[1] != 2 {
		return nil, &solvers.SettingError{Setting: "sensors", Reason: fmt.Sprintf("found rows of %d numbers, expected pairs of x and y", table.Shape[1])}
	}
	points := make([]solvers.Point, len(table.Values)/2)
	for i := range points {
		points[i] = solvers.Point{X: table.Values[i*next], Y: table.Values[i*next+toY]}
	}
	return points, nil
}

// capitalised starts text with a capital.
func capitalised(text string) string {
	if text != "" && text[0] >= 'a' && text[0] <= 'z' {
		return string(text[0]-'a'+'A') + text[1:]
	}
	return text
}
