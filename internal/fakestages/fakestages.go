// Package fakestages holds small stage types for testing the runner. They act
// on a test's cues through files in the working directory.
package fakestages

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/zclconf/go-cty/cty"

	"github.com/vinet-project/vinet/pipeline"
)

// Types returns the stage types. $TEXT_VERSION sets the version of "text".
func Types() []pipeline.Type {
	version, _ := strconv.Atoi(os.Getenv("TEXT_VERSION"))
	return []pipeline.Type{
		{Name: "text", Kind: "text", Version: max(version, 1), Settings: &Text{}, Values: []string{"metrics"}, Doc: "Joins texts."},
		{Name: "count", Kind: "text", Version: 1, Settings: &count{}, Doc: "Iterates a hash, with checkpoints."},
		{Name: "batch", Kind: "batch", Version: 1, Settings: &batch{}, Doc: "Runs together with others."},
	}
}

// Text gives its inputs, its file and its own text, joined.
type Text struct {
	Text    string         `hcl:"text" default:"" doc:"Appended to the inputs."`
	Inputs  []pipeline.Ref `hcl:"inputs" default:"[]" kind:"text" doc:"Other texts."`
	Path    *pipeline.File `hcl:"path" doc:"A file to read."`
	Repeat  int            `hcl:"repeat" default:"1" min:"0" max:"1000000" doc:"How often the text appears."`
	Ignored cty.Value      `hcl:"ignored,optional" doc:"Changes the key, and not the bytes."`
	Drift   float64        `hcl:"drift" default:"0" doc:"Added to the score if $DRIFT is set."`
	Memory  int64          `hcl:"memory" default:"0" doc:"The estimate, in bytes."`
	Gate    string         `hcl:"gate" default:"" doc:"Makes it wait at that gate."`
	Fail    string         `hcl:"fail" default:"no" enum:"no,error,panic" doc:"How it fails."`
}

// Estimate implements [pipeline.Estimator].
func (s *Text) Estimate() pipeline.Estimate { return pipeline.Estimate{Threads: 1, Memory: s.Memory} }

// ValueShape implements [pipeline.Shaper].
func (s *Text) ValueShape() map[string]any {
	return map[string]any{"metrics": map[string]any{"length": 0, "score": 0, "start": ""}}
}

// Run implements [pipeline.Stage].
func (s *Text) Run(ctx context.Context, job *pipeline.Job) error {
	if err := wait(ctx, s.Gate); err != nil {
		return err
	}
	switch s.Fail {
	case "error":
		return errors.New("failed as asked")
	case "panic":
		panic("panicked as asked")
	}
	var text strings.Builder
	for i, in := range s.Inputs {
		job.SetRef(strconv.Itoa(i), in.Artifact())
		if err := in.Artifact().Copy(&text, "text"); err != nil {
			return err
		}
	}
	if s.Path != nil {
		r, err := s.Path.Open()
		if err != nil {
			return err
		}
		_, err = io.Copy(&text, r)
		if err := errors.Join(err, r.Close()); err != nil {
			return err
		}
	}
	text.WriteString(strings.Repeat(s.Text, s.Repeat))
	score := 1.0
	if os.Getenv("DRIFT") != "" {
		score += s.Drift
	}
	return errors.Join(
		job.SetValue("metrics", map[string]any{"length": text.Len(), "score": score, "start": fmt.Sprintf("%.40s", text.String())}),
		write(job, text.String()))
}

func write(job *pipeline.Job, text string) error {
	return job.Write("text", func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

// note appends a line to a file.
func note(name, format string, args ...any) error {
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(f, format+"\n", args...)
	return errors.Join(err, f.Close())
}

// wait adds a line to GATE.reached, and returns once GATE.open exists.
func wait(ctx context.Context, gate string) error {
	if gate == "" {
		return nil
	}
	if err := note(gate+".reached", "reached"); err != nil {
		return err
	}
	for ctx.Err() == nil {
		if _, err := os.Stat(gate + ".open"); err == nil {
			break
		}
		time.Sleep(5 * time.Millisecond)
	}
	return ctx.Err()
}

// count takes ten steps, noting each in steps.log, and waits at its gate after six.
type count struct {
	Gate     string `hcl:"gate" default:"" doc:"Where it waits."`
	Stubborn bool   `hcl:"stubborn" default:"false" doc:"Makes it ignore an interrupt."`
}

func (s *count) Run(ctx context.Context, job *pipeline.Job) error {
	var state struct {
		Step int64
		Hash [sha256.Size]byte
	}
	if s.Stubborn {
		ctx = context.WithoutCancel(ctx)
	}
	if _, err := job.LoadCheckpoint(func(r io.Reader) error { return binary.Read(r, binary.LittleEndian, &state) }); err != nil {
		return err
	}
	for state.Step < 10 {
		if state.Step == 6 {
			_ = wait(ctx, s.Gate) // an interrupt is seen below
		}
		if ctx.Err() == nil {
			state.Step, state.Hash = state.Step+1, sha256.Sum256(state.Hash[:])
			job.Progress(int(state.Step), 10)
			if err := note("steps.log", "step %d", state.Step); err != nil {
				return err
			}
		}
		stopped := ctx.Err()
		if job.CheckpointDue() {
			if err := job.SaveCheckpoint(func(w io.Writer) error { return binary.Write(w, binary.LittleEndian, state) }); err != nil {
				return err
			}
		}
		if stopped != nil {
			return stopped
		}
	}
	return write(job, fmt.Sprintf("%x", state.Hash))
}

// batch notes the size of each batch in batches.log.
type batch struct {
	Group string       `hcl:"group" doc:"The batch key."`
	Input pipeline.Ref `hcl:"input" doc:"Any stage."`
}

func (s *batch) BatchKey() string { return s.Group }

func (s *batch) Run(ctx context.Context, job *pipeline.Job) error {
	return s.RunBatch(ctx, []*pipeline.Job{job})
}

func (s *batch) RunBatch(_ context.Context, jobs []*pipeline.Job) error {
	for _, job := range jobs {
		job.SetRef("input", job.Settings().(*batch).Input.Artifact())
	}
	return note("batches.log", "%s: %d", s.Group, len(jobs))
}
