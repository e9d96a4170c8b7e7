package stages

import (
	"errors"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/solvers"
)

// estimatesRecord is the blob "estimates.json" of a set of estimates. Beside it
// are the blobs of [estimateSet], and references to the "data" and to the
// "model" if one was used.
type estimatesRecord struct {
	Count int          `json:"count"`
	Grid  solvers.Grid `json:"grid"`
	// Method is the label of the method block, or "model".
	Method string `json:"method"`
	// Parameter is the strength or threshold that the method used, if it has one.
	Parameter float64 `json:"parameter,omitempty"`
	// Samples counts the posterior draws of each case.
	Samples  int           `json:"samples,omitempty"`
	Warnings []caseWarning `json:"warnings,omitempty"`
}

// caseWarning says why a model's answer for a case, counted from 0, is in doubt.
type caseWarning struct {
	Case   int    `json:"case"`
	Reason string `json:"reason"`
}

// estimateSet is an opened set of estimates. It is safe for concurrent use.
type estimateSet struct {
	estimatesRecord
	artifact *artifacts.Artifact
	// All but mean are nil if the method does not give them. mean, std and samples are
	// on Grid, denoised and noiseStd are shaped as the data, and misfit has one number a case.
	mean, std, samples, denoised, noiseStd, misfit *caseReader
}

// openEstimates opens an estimates artifact, which the caller must close.
func openEstimates(a *artifacts.Artifact) (*estimateSet, error) {
	e := &estimateSet{artifact: a}
	if err := a.ReadJSON("estimates.json", &e.estimatesRecord); err != nil {
		return nil, err
	}
	var errs [6]error
	e.mean, errs[0] = openCases(a, "mean", e.Count)
	e.std, errs[1] = openCases(a, "std", e.Count)
	e.denoised, errs[2] = openCases(a, "denoised", e.Count)
	e.noiseStd, errs[3] = openCases(a, "noise_std", e.Count)
	e.misfit, errs[4] = openCases(a, "misfit", e.Count)
	e.samples, errs[5] = openCases(a, "samples", e.Count)
	if err := errors.Join(errs[:]...); err != nil {
		e.close()
		return nil, err
	}
	return e, nil
}

func (e *estimateSet) close() { closeCases(e.mean, e.std, e.samples, e.denoised, e.noiseStd, e.misfit) }

// openData opens the data that were inverted, which the caller must close.
func (e *estimateSet) openData() (*dataSet, error) {
	a, err := e.artifact.Ref("data")
	if err != nil {
		return nil, err
	}
	return openData(a)
}
