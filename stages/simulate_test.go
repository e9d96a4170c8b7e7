package stages_test

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/stages"
)

const twoSets = `
problem "helmholtz" "p" {
  wavenumbers = range(1, 7)
}
stage "sample" "set" {
  for_each = toset(["a", "b"])
  prior "bumps" {}
  count = 3
  seed  = each.key
}
stage "simulate" "set" {
  for_each = stage.sample.set
  problem  = problem.helmholtz.p
  fields   = each.value
  cells    = 10
}`

const setA, setB = `stage.simulate.set["a"]`, `stage.simulate.set["b"]`

// interrupter notes the wavenumbers that set a finishes, and interrupts after one of them.
type interrupter struct {
	after     int
	interrupt func()

	mu   sync.Mutex
	done []int
}

func (o *interrupter) Observe(e pipeline.Event) {
	if e.Kind != pipeline.Progressed || e.Address != setA {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.done = append(o.done, e.Done); e.Done == o.after {
		o.interrupt()
	}
}

// simulateSets runs twoSets on a store. It returns the wavenumbers that it
// computed and, unless it was interrupted, both sets' digests.
func simulateSets(t *testing.T, dir string, interruptAfter int, targets ...string) ([]int, []artifacts.Digest) {
	t.Helper()
	path := filepath.Join(dir, "p.hcl")
	if err := os.WriteFile(path, []byte(twoSets), 0o666); err != nil {
		t.Fatal(err)
	}
	p, err := pipeline.Load(path, stages.Registry(), pipeline.LoadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	store, err := artifacts.Open(filepath.Join(dir, "store"), artifacts.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = store.Close() }()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	observer := &interrupter{after: interruptAfter, interrupt: cancel}
	result, err := p.Run(ctx, store, pipeline.RunOptions{Targets: targets, Threads: 1, Observer: observer})
	if (err != nil) != (interruptAfter > 0) {
		t.Fatalf("with an interruption after wavenumber %d, the error is %v", interruptAfter, err)
	}
	if err != nil {
		return observer.done, nil
	}
	return observer.done, []artifacts.Digest{result.Artifact(setA).Digest(), result.Artifact(setB).Digest()}
}

func TestSimulationResumes(t *testing.T) {
	_, want := simulateSets(t, t.TempDir(), 0)
	for name, c := range map[string]struct {
		first []string // the targets of the interrupted run
		rest  []int    // the wavenumbers left for the next
	}{
		"in the same batch":    {nil, []int{5, 6}},
		"beside a new partner": {[]string{setA}, []int{1, 2, 3, 4, 5, 6}},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			simulateSets(t, dir, 4, c.first...)
			done, got := simulateSets(t, dir, 0)
			if !slices.Equal(done, c.rest) {
				t.Errorf("the second run computed wavenumbers %v, want %v", done, c.rest)
			}
			if !slices.Equal(got, want) {
				t.Errorf("the digests are %v, want those of an undisturbed run, %v", got, want)
			}
		})
	}
}
