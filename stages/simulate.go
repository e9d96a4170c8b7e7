package stages

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/solvers"
)

type simulate struct {
	Problem pipeline.Ref `hcl:"problem" kind:"problem" doc:"The forward problem."`
	Fields  pipeline.Ref `hcl:"fields" kind:"fields" doc:"The fields to apply it to."`
	Cells   int          `hcl:"cells" default:"400" min:"2" max:"2048" doc:"The mesh's cells along one side. A matrix problem has its own grid, and ignores this."`

	known dataOutline
}

func (s *simulate) Validate(v *pipeline.Validation) {
	p := outlineProblem(s.Problem)
	if !p.Meshed {
		s.Cells = 0
	}
	s.known = dataOutline{problemOutline: p, Problem: s.Problem, Count: validFields(v, s.Fields, p), Cells: s.Cells, Truth: &s.Fields}
}

func (s *simulate) outline() dataOutline { return s.known }

func (s *simulate) Estimate() pipeline.Estimate {
	cost := s.known.solvingCost(s.Cells)
	cost.Memory += 2 * s.known.bytes()
	return cost
}

// solvingCost estimates the work of computing the operator on a mesh, and of
// applying it to every case.
func (o dataOutline) solvingCost(cells int) pipeline.Estimate {
	nodes, data := float64(o.nodes(cells)), float64(o.Layout.Len())
	if !o.Meshed {
		return pipeline.Estimate{Memory: 4 * o.Bytes, Time: time.Duration(1000 * nodes * float64(o.Count))}
	}
	// Nested dissection takes n^1.5 operations; the rest is a matrix product.
	blocks := float64(o.Blocks)
	nanoseconds := blocks*8*math.Pow(nodes, 1.5) + nodes*data*(20+float64(o.Count)/40)
	perBlock := nodes * (1300 + 4*data/blocks)
	return pipeline.Estimate{Memory: int64(min(blocks, 2) * perBlock), Time: time.Duration(nanoseconds)}
}

// BatchKey joins the data sets of one problem and mesh, which share factorisations.
func (s *simulate) BatchKey() string { return fmt.Sprint(s.Problem.Address, " ", s.Cells) }

func (s *simulate) Run(ctx context.Context, job *pipeline.Job) error {
	return s.RunBatch(ctx, []*pipeline.Job{job})
}

func (s *simulate) RunBatch(ctx context.Context, jobs []*pipeline.Job) error {
	p, err := openProblem(s.Problem.Artifact())
	if err != nil {
		return err
	}
	run := &solvers.Simulation{Problem: p.Problem, Cells: s.Cells, Threads: jobs[0].Threads()}
	for _, job := range jobs {
		ref := job.Settings().(*simulate).Fields
		fields, err := openFields(ref.Artifact(), p, fieldsName(ref))
		if err != nil {
			return err
		}
		run.Sets = append(run.Sets, fields.Fields)
	}
	if err := resumeSimulation(run, jobs); err != nil {
		return err
	}
	run.AfterBlock = func(done, total int) error {
		for _, job := range jobs {
			job.Progress(done, total)
		}
		if done < total && jobs[0].CheckpointDue() {
			return saveSimulation(run, jobs)
		}
		return nil
	}
	if err := run.Run(ctx); err != nil {
		if ctx.Err() != nil {
			err = errors.Join(err, saveSimulation(run, jobs))
		}
		return err
	}
	for i, job := range jobs {
		if err := job.Settings().(*simulate).write(job, run.Sets[i].Len(), run.Data[i]); err != nil {
			return err
		}
	}
	return nil
}

func (s *simulate) write(job *pipeline.Job, count int, data []float32) error {
	var peak float64
	for _, v := range data {
		peak = max(peak, math.Abs(float64(v)))
	}
	if err := checkPeak("the simulated data", peak); err != nil {
		return err
	}
	job.SetRef("problem", s.Problem.Artifact())
	job.SetRef("fields", s.Fields.Artifact())
	return errors.Join(job.WriteJSON("data.json", dataRecord{Count: count, Cells: s.Cells}), writeBlob(job, "data", data))
}

// saveSimulation gives each job a checkpoint: a byte for each block, 1 if it is
// done, and then the job's data.
func saveSimulation(run *solvers.Simulation, jobs []*pipeline.Job) error {
	for i, job := range jobs {
		err := job.SaveCheckpoint(func(w io.Writer) error {
			if err := binary.Write(w, binary.LittleEndian, run.Done); err != nil {
				return err
			}
			_, err := w.Write(bytesOf(run.Data[i]))
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// resumeSimulation sets up the data, and marks as done the blocks that every job has.
func resumeSimulation(run *solvers.Simulation, jobs []*pipeline.Job) error {
	operator, err := run.Problem.Discretise(run.Cells)
	if err != nil {
		return err
	}
	run.Done = make([]bool, operator.Blocks())
	for i, job := range jobs {
		done, data := make([]bool, len(run.Done)), make([]float32, run.Sets[i].Len()*run.Problem.Layout().Len())
		_, err := job.LoadCheckpoint(func(r io.Reader) error {
			if err := binary.Read(r, binary.LittleEndian, done); err != nil {
				return err
			}
			_, err := io.ReadFull(r, bytesOf(data))
			return err
		})
		if err != nil {
			return err
		}
		for block := range done {
			run.Done[block] = done[block] && (i == 0 || run.Done[block])
		}
		run.Data = append(run.Data, data)
	}
	return nil
}
