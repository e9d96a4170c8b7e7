package stages

import (
	"encoding/json"
	"math"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/solvers"
)

// metric describes one name under an evaluation's metrics.
type metric struct {
	Name, Doc string
}

// metrics lists them in the order in which they are best read. Each is a mean
// over cases. The setting levels adds other coverage_ and width_ names.
var metrics = []metric{
	{"relative_error", "‖estimate − truth‖/‖truth‖ in the mesh's L² norm"},
	{"squared_error", "the square of that, which the paper's tables hold"},
	{"coverage_90", "the share of the field whose truth lies in the 90% band"},
	{"width_90", "the mean width of that band"},
	{"nll", "the negative log-likelihood of the truth at a node"},
	{"crps", "the continuous ranked probability score at a node"},
	{"constant_crps", "the same with the best band of constant width"},
	{"std_vs_exact", "‖std − exact std‖/‖exact std‖, where an exact estimate of the same data is evaluated too"},
	{"noisy_error", "‖noisy − clean‖/‖clean‖ of the data"},
	{"denoised_error", "‖denoised − clean‖/‖clean‖ of the data"},
	{"noise_ratio", "the estimated noise over the true one, as root mean squares"},
	{"noise_error", "‖estimated noise std − true‖/‖true‖"},
	{"misfit", "the residual in units of the estimated noise"},
	{"warned", "the share of cases with a warning"},
}

// curveLevels are the stated coverages at which the observed one is recorded.
var curveLevels = []float64{0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99}

// evaluationRecord is the blob "evaluation.json" of an evaluation, which refers
// to each set of estimates as "estimates/NAME".
type evaluationRecord struct {
	Methods map[string]*methodScores `json:"methods"`
	// Warnings are sentences that belong beside the figures.
	Warnings []string `json:"warnings,omitempty"`
}

// methodScores holds what was measured of one set of estimates.
type methodScores struct {
	// Cases holds each metric's value for each case, NaN where it has none.
	Cases map[string]series `json:"cases"`
	// Stated and Observed are coverages. They are empty for a method with no band.
	Stated   []float64 `json:"stated,omitempty"`
	Observed []float64 `json:"observed,omitempty"`
}

// add records a metric, unless no case has a value for it.
func (m *methodScores) add(name string, values solvers.Series) {
	if !math.IsNaN(values.Mean()) {
		m.Cases[name] = series{values}
	}
}

// series is a [solvers.Series] that JSON can hold: NaN is stored as null.
type series struct{ solvers.Series }

func (s series) MarshalJSON() ([]byte, error) {
	values := make([]*float64, len(s.Series))
	for i, v := range s.Series {
		if !math.IsNaN(v) {
			values[i] = &v
		}
	}
	return json.Marshal(values)
}

func (s *series) UnmarshalJSON(data []byte) error {
	var values []*float64
	err := json.Unmarshal(data, &values)
	s.Series = make(solvers.Series, len(values))
	for i, v := range values {
		if s.Series[i] = math.NaN(); v != nil {
			s.Series[i] = *v
		}
	}
	return err
}

// evaluation is an opened evaluation artifact.
type evaluation struct {
	evaluationRecord
	artifact *artifacts.Artifact
}

func openEvaluation(a *artifacts.Artifact) (*evaluation, error) {
	e := &evaluation{artifact: a}
	return e, a.ReadJSON("evaluation.json", &e.evaluationRecord)
}

// openEstimates opens the estimates of one of Methods, which the caller must close.
func (e *evaluation) openEstimates(name string) (*estimateSet, error) {
	a, err := e.artifact.Ref("estimates/" + name)
	if err != nil {
		return nil, err
	}
	return openEstimates(a)
}
