package stages

import (
	"encoding/json"
	"fmt"

	"github.com/vinet-project/vinet/artifacts"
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
	// Bytes is about the size of an operator that is stored, not computed.
	Bytes int64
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

// capitalised starts text with a capital.
func capitalised(text string) string {
	if text != "" && text[0] >= 'a' && text[0] <= 'z' {
		return string(text[0]-'a'+'A') + text[1:]
	}
	return text
}
