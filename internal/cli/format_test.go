package cli

import (
	"archive/zip"
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/vinet-project/vinet/artifacts/arrays"
)

// The files in testdata/format1 were written by the first release. Every later
// one must still read them: add others beside them, and leave these alone.

const (
	formatPipeline = `
stage "text" "file" { path = "in.txt" }
stage "text" "join" {
  inputs  = [stage.text.file]
  text    = "é"
  ignored = { a = [1, 0.5, "1", true] }
}
output "text" { value = stage.text.join.metrics.start }
`
	formatStore = "testdata/format1/store.zip"
	formatModel = "testdata/format1/model.safetensors"
	formatData  = "testdata/format1/data.npz"
	formatWant  = "testdata/format1/answer.npz"
)

func writeFormatStore(t *testing.T) {
	f := newFolder(t, formatPipeline)
	f.write("in.txt", "caf")
	f.write("count.hcl", counting)
	f.run().exits(0)
	p := f.start("run", "count.hcl")
	f.await("g.reached", "")
	p.signal(os.Interrupt).exits(exitInterrupted)
	logs, _ := filepath.Glob(f.path("log*"))
	for _, name := range append(logs, f.path("g.reached")) {
		f.must(os.Remove(name))
	}
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	f.must(errors.Join(w.AddFS(os.DirFS(f.dir)), w.Close(), os.WriteFile(formatStore, archive.Bytes(), 0o644)))
}

func TestFormat1Store(t *testing.T) {
	t.Parallel()
	if *reset {
		writeFormatStore(t)
	}
	f := newFolder(t, "")
	archive, err := zip.OpenReader(formatStore)
	f.must(errors.Join(err, os.Remove(f.path("p.hcl"))))
	f.must(errors.Join(os.CopyFS(f.dir, archive), archive.Close()))

	f.start("cache", "verify").exits(0, "2 results", "1 checkpoint")
	f.start("plan", "p.hcl", "--detailed-exitcode").exits(0)
	f.start("output", "p.hcl", "--json").exits(0, `{"text":"café"}`)
	f.start("runs").exits(0, "p.hcl", "interrupted")
	f.run("--verify").exits(0, "2 stages bit for bit")
	f.write("p.hcl", counting)
	f.finish(10, "resuming")
}

func TestFormat1Model(t *testing.T) {
	t.Parallel()
	f := newFolder(t, training)
	if *reset {
		f.run().exits(0)
		f.start("export", "p.hcl", "stage.train_enet.s", "--to", "model").exits(0)
		f.start("export", "p.hcl", "stage.noise.s", "--to", "data.npz").exits(0)
		f.start("infer", "--model", "model", "data.npz", "--array", "data", "--out", "answer.npz").exits(0)
		for from, to := range map[string]string{"model": formatModel, "data.npz": formatData, "answer.npz": formatWant} {
			f.must(os.WriteFile(to, []byte(readFile(t, f.path(from))), 0o644))
		}
	}
	f.write("model", readFile(t, formatModel))
	f.write("data.npz", readFile(t, formatData))
	f.start("infer", "--model", "model", "data.npz", "--array", "data", "--out", "got.npz").exits(0)
	for _, name := range []string{"mean", "std"} {
		read := func(path string) []float64 {
			source := arrays.Bytes(path, []byte(readFile(t, path)))
			source.Array = name
			a, err := source.Fields(9, 9)
			f.must(err)
			return a.Values
		}
		got, want := read(f.path("got.npz")), read(formatWant)
		var difference, size float64
		for i := range want {
			difference, size = math.Hypot(difference, got[i]-want[i]), math.Hypot(size, want[i])
		}
		const tolerance = 1e-3 // float32 sums in another order
		if !(difference < tolerance*size) {
			t.Errorf("%s differs from what the model gave when it was written: by %g, in a norm of %g", name, difference, size)
		}
	}
}
