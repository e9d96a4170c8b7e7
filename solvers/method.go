package solvers

import (
	"context"
	"errors"
	"fmt"
)

// Method is a classical way to estimate fields from data.
type Method interface {
	// Invert estimates every case. Its result does not depend on the task's Threads.
	Invert(ctx context.Context, task *Task) (*Estimate, error)
}

// Task is a set of cases to invert on one mesh.
type Task struct {
	Problem Problem
	Cells   int
	// Data holds the cases one after another.
	Data []float32
	// NoiseStd is shaped as Data, or nil if the size of the noise is unknown.
	NoiseStd []float32
	// Truth may be nil. Only [ChooseBest] looks at it.
	Truth Fields
	// Samples is the number of posterior draws for each case, from a method that has a posterior.
	Samples int
	Seed    string
	Threads int
	// Progress, if not nil, is called one call at a time, in units that the method chooses.
	Progress func(done, total int)
}

// Estimate is the answer to a [Task]. Its arrays hold the cases one after another.
type Estimate struct {
	Grid Grid
	Mean []float32
	// Std is the pointwise standard deviation, or nil if the method gives none.
	Std []float32
	// Samples is indexed [case][sample][node].
	Samples []float32
	// NoiseStd is shaped as the data, or nil if the method does not estimate the noise.
	NoiseStd []float32
	// Parameter is the strength or threshold used, whether given or chosen.
	Parameter float64
	// Warning is not empty if the method could not do all that was asked of it.
	Warning string
}

func (t *Task) cases() int { return len(t.Data) / t.Problem.Layout().Len() }

// typicalNoise returns each real datum's root-mean-square noise, or zeros if it is unknown.
func (t *Task) typicalNoise() []float32 {
	size := t.Problem.Layout().Len()
	return rootMeanSquare(len(t.NoiseStd)/size, size, func(c int) []float32 { return nth(t.NoiseStd, c, size) })
}

func (t *Task) report(done, total int) {
	if t.Progress != nil {
		t.Progress(done, total)
	}
}

// begin checks the task, and returns its operator and an estimate of zeros.
func (t *Task) begin() (Operator, *Estimate, error) {
	switch size := t.Problem.Layout().Len(); {
	case len(t.Data) == 0 || len(t.Data)%size != 0:
		return nil, nil, fmt.Errorf("%d numbers are not a set of cases of %d each", len(t.Data), size)
	case t.NoiseStd != nil && len(t.NoiseStd) != len(t.Data):
		return nil, nil, errors.New("the noise sizes are not shaped as the data")
	case t.Truth != nil && t.Truth.Len() != t.cases():
		return nil, nil, fmt.Errorf("there are %d true fields for %d cases", t.Truth.Len(), t.cases())
	case t.Samples < 0:
		return nil, nil, badSetting("samples", "must not be negative; it is %d", t.Samples)
	}
	operator, err := t.Problem.Discretise(t.Cells)
	if err != nil {
		return nil, nil, err
	}
	grid := t.Problem.Grid(t.Cells)
	return operator, &Estimate{Grid: grid, Mean: make([]float32, t.cases()*grid.Nodes())}, nil
}

// beginAssembled is begin for a method that holds the whole operator.
func (t *Task) beginAssembled(ctx context.Context) (*Matrix, *Estimate, error) {
	operator, estimate, err := t.begin()
	if err != nil {
		return nil, nil, err
	}
	h, err := assemble(ctx, t.Problem, operator, estimate.Grid, t.Threads)
	return h, estimate, err
}
