package slurm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/vinet-project/vinet/artifacts"
)

const (
	tailBytes = 8 << 10
	tailLines = 20
	// logDelay is how many ticks a failed job's log may take to appear.
	logDelay = 5
)

// logName is the place of a job's log, in the store or in the remote.
func logName(job string) string { return "slurm/" + job + ".log" }

func (j *job) logName() string { return logName(j.name) }

// UploadLog puts the end of a job's log where the run that submitted it looks,
// for a node that does not share the store.
func UploadLog(ctx context.Context, remote artifacts.Remote, job, path string) error {
	tail, err := readTail(path)
	if err != nil {
		return err
	}
	return remote.Put(ctx, logName(job), io.NewSectionReader(bytes.NewReader(tail), 0, int64(len(tail))))
}

func readTail(path string) ([]byte, error) {
	r, err := artifacts.OpenFile(path)
	if err != nil {
		return nil, err
	}
	tail, err := io.ReadAll(io.NewSectionReader(r, max(0, r.Size()-tailBytes), tailBytes))
	return tail, errors.Join(err, r.Close())
}

// findLog returns the end of the job's log, and where that is.
func (j *job) findLog(ctx context.Context) (tail []byte, place string) {
	for range logDelay {
		if tail, _ = readTail(j.path(j.logName())); len(tail) > 0 {
			return tail, j.path(j.logName())
		}
		if j.Remote != nil {
			if r, err := j.Remote.Get(ctx, j.logName()); err == nil {
				tail, _ = io.ReadAll(io.LimitReader(r, tailBytes)) // a part is better than none
				_ = r.Close()
				return tail, strings.TrimSuffix(j.RemoteURL, "/") + "/" + j.logName()
			}
		}
		if sleep(ctx, j.queue.tick) != nil {
			break
		}
	}
	return nil, ""
}

// failure describes a job's end, with advice and the end of its log.
func (j *job) failure(ctx context.Context, end status, more string) error {
	message := fmt.Sprintf("Slurm job %s %s%s", end.id, end, more)
	switch {
	case end.state == "OUT_OF_MEMORY":
		message += fmt.Sprintf("; it had %d MiB: set memory in the stage's resources block", j.request.mebibytes)
	case end.state == "TIMEOUT":
		message += fmt.Sprintf("; it had %d minutes: set time in the stage's resources block", j.request.minutes)
	case end.state == "FAILED" && end.code == storeUnseen:
		return fmt.Errorf("%s: its node cannot see the store %s; put the store on a shared file system, or add a writable --remote", message, j.dir)
	case end.state == "FAILED" && (end.code == 126 || end.code == 127):
		message += fmt.Sprintf("; its node cannot run %s: install vinet on a shared file system", j.Program)
	}
	tail, place := j.findLog(ctx)
	if len(tail) == 0 {
		return errors.New(message + "; it left no log")
	}
	// A log from a remote is not trusted with the terminal.
	text := strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return -1
		}
		return r
	}, string(tail))
	lines := strings.Split(strings.TrimSpace(text), "\n")
	return fmt.Errorf("%s; its log, %s, ends:\n    %s", message, place, strings.Join(lines[max(0, len(lines)-tailLines):], "\n    "))
}
