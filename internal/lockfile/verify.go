package lockfile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/vinet-project/vinet/internal/history"
	"github.com/vinet-project/vinet/pipeline"
)

const (
	// floor is the difference between two values that is always within tolerance.
	floor = 1e-6
	// A stage may give standard errors beside its metrics, in the same shape.
	metricsPrefix, errorsPrefix = "metrics.", "standard_errors."
)

// A Verifier holds the stages of a fresh run against a lock file.
type Verifier struct {
	// Identical and Close count the stages that had the recorded digest, and
	// those that did not but were recorded on another CPU path.
	Identical, Close int
	// Compared counts the numbers of the close stages, and Worst is their
	// largest relative difference.
	Compared int
	Worst    float64

	file      *File
	path, cpu string
	tolerance float64
	inexact   map[string]bool // stages that are only close
}

// NewVerifier reads a lock file, and checks that it records the planned stages
// with their present settings. The tolerance is relative, and applies only
// across CPU paths.
func NewVerifier(path string, plan *pipeline.Result, cpu string, tolerance float64) (*Verifier, error) {
	f, err := Read(path)
	if err != nil {
		return nil, err
	}
	for _, s := range plan.Stages {
		recorded, ok := f.Stages[s.Address]
		if ok && recorded.Recipe == s.Recipe {
			continue
		}
		problem := "is not in it"
		if ok {
			problem = "has other settings, input files or implementation than were recorded"
		}
		for _, c := range history.Compare(f.Variables, plan.Variables) {
			problem += " (var." + c.String() + ")"
		}
		return nil, fmt.Errorf("%s is out of date: %s %s. A run without --verify records the new results", path, s.Address, problem)
	}
	return &Verifier{file: f, path: path, cpu: cpu, tolerance: tolerance, inexact: map[string]bool{}}, nil
}

// Check compares one result, after those of its inputs.
func (v *Verifier) Check(s pipeline.StageResult) error {
	recorded := v.file.Stages[s.Address]
	exact := s.Digest == recorded.Digest || recorded.CPU == v.cpu && !slices.ContainsFunc(s.Inputs, func(in string) bool { return v.inexact[in] })
	var differences []string
	pairs := history.Pair(history.Flatten("", recorded.Values), history.Flatten("", s.Artifact.Values()))
	spreads := standardErrors(pairs)
	for _, c := range pairs {
		if !exact && strings.HasPrefix(c.Name, errorsPrefix) {
			continue
		}
		if !v.agrees(c, exact, spreads[c.Name]) {
			differences = append(differences, fmt.Sprintf("%s is %s, recorded as %s", c.Name, cmp.Or(c.After, "absent"), cmp.Or(c.Before, "absent")))
		}
	}
	differences = differences[:min(len(differences), 3)]
	switch {
	case exact && s.Digest != recorded.Digest:
		differences = append([]string{fmt.Sprintf("its digest is %.12s, recorded as %.12s on the same CPU path (%s)", s.Digest, recorded.Digest, v.cpu)}, differences...)
	case !exact && len(differences) > 0:
		differences = append(differences, fmt.Sprintf("the tolerance between %s and %s is %g", v.cpu, recorded.CPU, v.tolerance))
	}
	if len(differences) > 0 {
		return fmt.Errorf("differs from %s: %s", v.path, strings.Join(differences, "; "))
	}
	switch v.inexact[s.Address] = !exact; {
	case s.Problem:
	case exact:
		v.Identical++
	default:
		v.Close++
	}
	return nil
}

// standardErrors returns, by a metric's name, the larger of its two standard errors.
func standardErrors(pairs []history.Change) map[string]float64 {
	spreads := map[string]float64{}
	for _, c := range pairs {
		if name, ok := strings.CutPrefix(c.Name, errorsPrefix); ok {
			before, _ := strconv.ParseFloat(c.Before, 64) // one that is absent allows nothing
			after, _ := strconv.ParseFloat(c.After, 64)
			spreads[metricsPrefix+name] = max(before, after)
		}
	}
	return spreads
}

// agrees compares one value. Across paths a difference within its standard
// error passes too: no relative tolerance suits a metric near zero.
func (v *Verifier) agrees(c history.Change, exact bool, standardError float64) bool {
	a, errA := strconv.ParseFloat(c.Before, 64)
	b, errB := strconv.ParseFloat(c.After, 64)
	switch {
	case errA != nil || errB != nil:
		return c.Before == c.After
	case exact:
		return a == b
	}
	v.Compared++
	if math.Abs(a-b) <= floor {
		return true
	}
	relative := math.Abs(a-b) / max(math.Abs(a), math.Abs(b))
	v.Worst = max(v.Worst, relative)
	return relative <= v.tolerance || math.Abs(a-b) <= standardError
}
