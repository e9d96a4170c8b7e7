package cli

import (
	"archive/zip"
	"encoding/csv"
	"encoding/json"
	"errors"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio/npz"

	"github.com/vinet-project/vinet/internal/history"
	"github.com/vinet-project/vinet/internal/lockfile"
	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/stages"
)

// The files in testdata/format1 were written by the first release. Every later
// one must still read them: add others beside them, and leave these alone.

const (
	formatStore = "testdata/format1/store.zip"
	formatModel = "testdata/format1/model.safetensors"
	formatData  = "testdata/format1/data.npz"
	formatWant  = "testdata/format1/answer.npz"

	// formatExperiment is a user's folder, written on amd64 with VINET_CPU=generic:
	//
	//	p.hcl, p.lock.json     a pipeline of every block type, which ran to its end
	//	unfinished.hcl         three stages that were killed after a checkpoint
	//	unfinished.lock.json   their digests, from an undisturbed run in another store
	//	.vinet/                the store of both
	//	want/                  what output and export gave, and for a model what infer gave
	formatExperiment = "testdata/format1/experiment.zip"
)

// raiseVersions plays a later release. It raises each type or variant that is
// named in a list, as in "train_enet,method.tsvd", or all of them for "all".
func raiseVersions(registry *pipeline.Registry, list string) {
	raises := func(name string) bool { return list == "all" || slices.Contains(strings.Split(list, ","), name) }
	for _, types := range [][]pipeline.Type{registry.Problems, registry.Stages} {
		for i := range types {
			if raises(types[i].Name) {
				types[i].Version++
			}
		}
	}
	for block, variants := range registry.Variants {
		for i, v := range variants {
			if raises(block + "." + v.Label) {
				variants[i].Version = max(v.Version, 1) + 1
			}
		}
	}
}

// unpacked returns a folder with the files of an archive.
func unpacked(t *testing.T, path string) *folder {
	f := newFolder(t, "")
	archive, err := zip.OpenReader(path)
	f.must(errors.Join(err, os.Remove(f.path("p.hcl"))))
	f.must(errors.Join(os.CopyFS(f.dir, archive), archive.Close()))
	f.env = append(f.env, "VINET_CPU=generic")
	return f
}

func readArrayAs[T any](f *folder, r *npz.Reader, name string, widen func(T) complex128) (wide []complex128) {
	var values []T
	f.must(r.Read(name, &values))
	for _, v := range values {
		wide = append(wide, widen(v))
	}
	return wide
}

func readArray(f *folder, r *npz.Reader, name string) []complex128 {
	switch strings.Trim(r.Header(name).Descr.Type, "'") {
	case "<f4":
		return readArrayAs(f, r, name, func(x float32) complex128 { return complex(float64(x), 0) })
	case "<c8":
		return readArrayAs(f, r, name, func(x complex64) complex128 { return complex128(x) })
	case "|b1":
		return readArrayAs(f, r, name, func(x bool) complex128 { return map[bool]complex128{true: 1}[x] })
	case "<i8":
		return readArrayAs(f, r, name, func(x int64) complex128 { return complex(float64(x), 0) })
	}
	return readArrayAs(f, r, name, func(x float64) complex128 { return complex(x, 0) })
}

// hasArrays checks that an npz file has each array of another, with its type, shape and values.
func (f *folder) hasArrays(gotPath, wantPath string, tolerance float64) {
	f.Helper()
	got, err1 := npz.Open(gotPath)
	want, err2 := npz.Open(wantPath)
	f.must(errors.Join(err1, err2))
	for _, name := range want.Keys() {
		was, is := want.Header(name), got.Header(name)
		if is == nil || is.Descr.Type != was.Descr.Type || !slices.Equal(is.Descr.Shape, was.Descr.Shape) {
			f.Errorf("%s: %s was %v, and is %v", filepath.Base(wantPath), name, was, is)
			continue
		}
		var difference, size float64
		values := readArray(f, got, name)
		for i, x := range readArray(f, want, name) {
			if cmplx.IsNaN(x) && cmplx.IsNaN(values[i]) { // the noise of a missing reading
				continue
			}
			difference, size = math.Hypot(difference, cmplx.Abs(values[i]-x)), math.Hypot(size, cmplx.Abs(x))
		}
		if !(difference <= tolerance*size) {
			f.Errorf("%s: %s differs from the release's by %g, in a norm of %g", filepath.Base(wantPath), name, difference, size)
		}
	}
	f.must(errors.Join(got.Close(), want.Close()))
}

// hasColumns checks that a CSV file has each column of another.
func (f *folder) hasColumns(gotPath, wantPath string) {
	columns := func(path string) map[string][]string {
		rows, err := csv.NewReader(strings.NewReader(readFile(f.T, path))).ReadAll()
		f.must(err)
		byName := map[string][]string{}
		for _, row := range rows[1:] {
			for i, cell := range row {
				byName[rows[0][i]] = append(byName[rows[0][i]], cell)
			}
		}
		return byName
	}
	got := columns(gotPath)
	for name, want := range columns(wantPath) {
		if !slices.Equal(got[name], want) {
			f.Errorf("the report's column %s was %v, and is %v", name, want, got[name])
		}
	}
}

// answersAsReleased checks output, and the export of each kind of result, in the released experiment.
func (f *folder) answersAsReleased() {
	f.start("output", "p.hcl", "--json").exits(0, readFile(f.T, f.path("want/output.json")))
	wanted, _ := filepath.Glob(f.path("want/*.npz"))
	if len(wanted) == 0 {
		f.Fatal("the experiment has no exports to compare with")
	}
	for _, want := range wanted {
		name := strings.TrimSuffix(filepath.Base(want), ".npz")
		export := []string{"export", "p.hcl", "stage." + strings.Replace(name, ".all", `.all["bumps"]`, 1), "--to"}
		switch kind, _, _ := strings.Cut(name, "."); kind {
		case "train_enet":
			f.start(append(export, "m.safetensors")...).exits(0)
			f.start("infer", "--model", "m.safetensors", "want/noise.all.npz", "--array", "data", "--cells", "8", "--out", "got.npz").exits(0)
		case "sample":
			f.start(append(export, "got.npz", "--cells", "4")...).exits(0)
		default:
			f.start(append(export, "got.npz")...).exits(0)
		}
		const tolerance = 3e-4 // float32 sums in another order, which a TSVD magnifies
		f.hasArrays(f.path("got.npz"), want, tolerance)
	}
	f.start("export", "p.hcl", "stage.report.main", "--to", "report").exits(0)
	tables, _ := filepath.Glob(f.path("report/*.csv"))
	f.hasColumns(tables[0], f.path("want/report.main.csv"))
	if page := readFile(f.T, f.path("report/report.html")); !strings.Contains(page, "stage.train_enet.unet") {
		f.Error("the report does not list the stages behind it")
	}
}

func TestReleaseStoreAnswers(t *testing.T) {
	t.Parallel()
	f := unpacked(t, formatExperiment)
	f.start("cache", "verify").exits(0, "37 results, 113 blobs and 3 checkpoints: all are sound")
	f.start("runs").exits(0, "p.hcl", "unfinished.hcl", "level=0.05")
	f.start("diff", "last~2", "last").exits(0, "The settings are the same", "metrics.model.relative_error")
	f.answersAsReleased()
}

func TestReleaseStoreAnswersAfterVersionsRise(t *testing.T) {
	t.Parallel()
	f := unpacked(t, formatExperiment)
	f.env = append(f.env, "RAISE=all")
	f.must(os.RemoveAll(f.path(".vinet/runs")))
	f.start("plan", "p.hcl").exits(0, "31 to run, 0 cached")
	f.start("cache", "gc", "--keep", "p.hcl").exits(0)
	f.start("output", "p.hcl").exits(0, "would recompute")
	f.answersAsReleased()
}

// unchanged returns the stages of the last released run of a file whose
// implementations, and those of their inputs, still have the same versions.
func (f *folder) unchanged(file string) (addresses []string) {
	var records []history.Record
	f.must(json.Unmarshal(f.start("runs", "--json").exits(0).stdout.Bytes(), &records))
	released := map[string]int{} // by type
	for _, r := range records {
		for _, s := range r.Stages {
			released[s.Type] = s.Version
		}
	}
	p, err := pipeline.Load(f.path(file), stages.Registry(), pipeline.LoadOptions{})
	f.must(err)
	graph, err := p.Graph()
	f.must(err)
	for _, s := range graph {
		changed := func(input string) bool { return !slices.Contains(addresses, input) }
		// The problems' versions rose for tables with two readings, and these files have none.
		kept := s.Version == released[s.Type] || strings.HasPrefix(s.Address, "problem.")
		if kept && len(s.VariantVersions) == 0 && !slices.ContainsFunc(s.Inputs, changed) {
			addresses = append(addresses, s.Address)
		}
	}
	return addresses
}

// A stage that has kept its version must give what the lock file says. Where its
// problem's version has risen the lock file is out of date, so the digests are compared.
func TestReleaseLockFileVerifies(t *testing.T) {
	t.Parallel()
	f := unpacked(t, formatExperiment)
	locked, err := lockfile.Read(f.path("p.lock.json"))
	f.must(err)
	unchanged := f.unchanged("p.hcl")
	verified, all := []string{"--verify"}, []string{"--no-lock-file", "--store", "fresh"}
	for _, address := range unchanged {
		if all = append(all, "--target", address); strings.HasPrefix(address, "stage.sample.") {
			verified = append(verified, "--target", address)
		}
	}
	f.run(verified...).exits(0, "verified against p.lock.json")
	for address, digest := range f.run(all...).exits(0).digests() {
		if want := locked.Stages[address].Digest; runtime.GOARCH == "amd64" && digest != string(want) {
			t.Errorf("%s gives %s, and the release gave %s", address, digest, want)
		}
	}
}

// A stage that has kept its version must resume, and any other must start afresh.
func TestReleaseCheckpointsResume(t *testing.T) {
	t.Parallel()
	f := unpacked(t, formatExperiment)
	undisturbed, err := lockfile.Read(f.path("unfinished.lock.json"))
	f.must(err)
	unchanged := f.unchanged("unfinished.hcl")
	for _, address := range []string{"stage.simulate.killed", "stage.train_dnet.killed", "stage.train_enet.killed"} {
		p := f.start("run", "unfinished.hcl", "--json", "--target", address).exits(0)
		resumed := strings.Contains(readFile(t, f.path(p.log)), "resuming from a checkpoint")
		if resumed != slices.Contains(unchanged, address) {
			t.Errorf("%s: resumed is %v", address, resumed)
		}
		if resumed && runtime.GOARCH == "amd64" && p.digests()[address] != string(undisturbed.Stages[address].Digest) {
			t.Errorf("%s resumed to another digest than the release's undisturbed run", address)
		}
	}
}

func TestReleaseStoreOfFakeStages(t *testing.T) {
	t.Parallel()
	f := unpacked(t, formatStore)
	f.start("cache", "verify").exits(0, "2 results", "1 checkpoint")
	f.start("plan", "p.hcl", "--detailed-exitcode").exits(0)
	f.start("output", "p.hcl", "--json").exits(0, `{"text":"café"}`)
	f.start("runs").exits(0, "p.hcl", "interrupted")
	f.run("--verify").exits(0, "2 stages bit for bit")
	f.write("p.hcl", counting)
	f.finish(10, "resuming")
}

func TestReleaseModel(t *testing.T) {
	t.Parallel()
	f := newFolder(t, "")
	f.write("model", readFile(t, formatModel))
	f.write("data.npz", readFile(t, formatData))
	f.start("infer", "--model", "model", "data.npz", "--array", "data", "--out", "got.npz").exits(0)
	// CPU paths differ by 4e-7. This DNet changes its data by only 3e-3, so a wider tolerance would hide a fault in it.
	const tolerance = 1e-5
	f.hasArrays(f.path("got.npz"), formatWant, tolerance)
}

// TestReleaseModelsOfFormat2 opens a folder of the second release, written with VINET_CPU=generic.
// Its models have every part that format 2 added, and want/ holds their answers to their own data.
func TestReleaseModelsOfFormat2(t *testing.T) {
	t.Parallel()
	f := unpacked(t, "testdata/format2/experiment.zip")
	f.start("cache", "verify").exits(0, "all are sound")
	for _, name := range []string{"tank", "matrix", "pairs"} {
		f.start("export", "p.hcl", `stage.train_sampler.all["`+name+`"]`, "--to", "m.safetensors").exits(0)
		f.start("export", "p.hcl", `stage.noise.all["`+name+`"]`, "--to", "d.npz").exits(0)
		f.start("infer", "--model", "m.safetensors", "d.npz", "--array", "data", "--samples", "2", "--out", "got.npz").exits(0)
		f.hasArrays(f.path("got.npz"), f.path("want/"+name+".npz"), 1e-4)
	}
}
