package stages

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/internal/kernels"
	"github.com/vinet-project/vinet/pipeline"
)

// word is a type of number that a blob holds.
type word interface{ float32 | int32 }

// writeBlob adds values to the job's result, unless there are none.
func writeBlob[T word](job *pipeline.Job, name string, values []T) error {
	if len(values) == 0 {
		return nil
	}
	return job.Write(name, func(w io.Writer) error {
		_, err := w.Write(kernels.Bytes(values))
		return err
	})
}

// readBlob returns what [writeBlob] was given.
func readBlob[T word](a *artifacts.Artifact, name string) ([]T, error) {
	if !a.Has(name) {
		return nil, nil
	}
	r, err := a.Open(name)
	if err != nil {
		return nil, err
	}
	values := make([]T, r.Size()/4)
	_, err = io.ReadFull(r, kernels.Bytes(values))
	return values, errors.Join(err, r.Close())
}

// caseReader streams a blob of equally long cases. It is safe for concurrent use.
type caseReader struct {
	blob        io.ReaderAt
	count, size int // cases, and real numbers in each
}

// openCases opens a blob of count cases. It returns nil if there is no such blob.
func openCases(a *artifacts.Artifact, name string, count int) (*caseReader, error) {
	if !a.Has(name) {
		return nil, nil
	}
	blob, err := a.Open(name)
	if err != nil {
		return nil, err
	}
	return &caseReader{blob, count, int(blob.Size() / 4 / int64(count))}, nil
}

// holdCases is [openCases] for values in memory.
func holdCases(values []float32, count int) *caseReader {
	if len(values) == 0 {
		return nil
	}
	return &caseReader{bytes.NewReader(kernels.Bytes(values)), count, len(values) / count}
}

// read fills dst with whole cases, from case first on.
func (r *caseReader) read(dst []float32, first int) error {
	if _, err := r.blob.ReadAt(kernels.Bytes(dst), 4*int64(first)*int64(r.size)); err != nil {
		return fmt.Errorf("reading case %d from the store: %w", first, err)
	}
	return nil
}

// span returns count cases from case first on, or nil if r is nil.
func (r *caseReader) span(first, count int) ([]float32, error) {
	if r == nil {
		return nil, nil
	}
	values := make([]float32, count*r.size)
	return values, r.read(values, first)
}

// all returns every case, or nil if r is nil.
func (r *caseReader) all() ([]float32, error) {
	if r == nil {
		return nil, nil
	}
	return r.span(0, r.count)
}

// closeCases closes the readers that are not nil. Nothing was written through
// them, so there is no error worth reporting.
func closeCases(readers ...*caseReader) {
	for _, r := range readers {
		if r == nil {
			continue
		}
		if blob, ok := r.blob.(io.Closer); ok {
			_ = blob.Close()
		}
	}
}

// blobWriters streams several blobs of a result side by side. Each is created
// by its first write, and the first error sticks.
type blobWriters struct {
	job  *pipeline.Job
	open map[string]io.WriteCloser
	err  error
}

func newBlobWriters(job *pipeline.Job) *blobWriters {
	return &blobWriters{job: job, open: map[string]io.WriteCloser{}}
}

func (b *blobWriters) write(name string, values []float32) {
	if b.err != nil || len(values) == 0 {
		return
	}
	w, ok := b.open[name]
	if !ok {
		if w, b.err = b.job.Create(name); b.err != nil {
			return
		}
		b.open[name] = w
	}
	_, b.err = w.Write(kernels.Bytes(values))
}

func (b *blobWriters) close() error {
	for _, w := range b.open {
		if b.err == nil {
			b.err = w.Close()
		}
	}
	return b.err
}

// carry makes the job's result refer to what from refers to under those names.
func carry(job *pipeline.Job, from *artifacts.Artifact, names ...string) error {
	for _, name := range names {
		if from.HasRef(name) {
			a, err := from.Ref(name)
			if err != nil {
				return err
			}
			job.SetRef(name, a)
		}
	}
	return nil
}
