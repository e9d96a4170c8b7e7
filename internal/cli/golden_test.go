package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/internal/history"
	"github.com/vinet-project/vinet/stages"
)

func goldenFolder(t *testing.T) *folder {
	f := newFolder(t, readFile(t, "testdata/golden/every.hcl"))
	f.must(os.CopyFS(f.dir, os.DirFS("testdata/golden")))
	return f
}

func TestEveryTypeIsInTheGoldenPipeline(t *testing.T) {
	text := readFile(t, "testdata/golden/every.hcl")
	for _, doc := range stages.Registry().Describe() {
		if doc.Label != "" && !strings.Contains(text, blockHeader(doc)) {
			t.Errorf("testdata/golden/every.hcl has no %s, so nothing holds its bytes to its version", blockHeader(doc))
		}
	}
}

type goldenResult struct {
	Key    artifacts.Key    `json:"key"`
	Digest artifacts.Digest `json:"digest"`
}

// TestGoldenDigests fails when a key comes to give other bytes: stores that hold
// the old ones would go on serving them. Only a new Version mends that.
func TestGoldenDigests(t *testing.T) {
	t.Parallel()
	path := filepath.Join("testdata", "golden", runtime.GOARCH+".json")
	golden := map[string]goldenResult{}
	f := goldenFolder(t)
	switch data, err := os.ReadFile(path); {
	case !errors.Is(err, fs.ErrNotExist):
		f.must(errors.Join(err, json.Unmarshal(data, &golden)))
	case !*update:
		t.Skipf("no digests are recorded for %s: -update records them", runtime.GOARCH)
	}
	f.env = append(f.env, "VINET_CPU=generic")
	f.run().exits(0)
	var records []history.Record
	f.must(json.Unmarshal(f.start("runs", "--json").exits(0).stdout.Bytes(), &records))

	now, stale := map[string]goldenResult{}, ""
	for _, s := range records[0].Stages {
		now[s.Address] = goldenResult{s.Key, s.Digest}
		switch was := golden[s.Address]; {
		case was.Key == s.Key && was.Digest != s.Digest:
			t.Errorf("%s gives other bytes under the same key: raise the Version of %q in stages/registry.go, then run this test with -update", s.Address, s.Type)
		case was.Key != s.Key && stale == "":
			stale = s.Address
		}
	}
	switch {
	case t.Failed():
	case *update:
		data, err := json.MarshalIndent(now, "", " ")
		f.must(errors.Join(err, os.WriteFile(path, append(data, '\n'), 0o644)))
	case stale != "":
		t.Errorf("%s has a new key, which empties users' caches: if that is meant, run this test with -update", stale)
	}
}

func TestBudgetsDoNotChangeDigests(t *testing.T) {
	t.Parallel()
	f := goldenFolder(t)
	want := f.run("--jobs", "1", "--threads", "1").exits(0).digests()
	for i, budget := range [][2]string{{"2", "2"}, {"1", "7"}, {"7", "7"}} {
		f.run("--jobs", budget[0], "--threads", budget[1], "--store", fmt.Sprint("store", i)).exits(0).hasDigests(want)
	}
}
