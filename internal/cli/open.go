package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/artifacts/remote"
	"github.com/vinet-project/vinet/pipeline"
)

func (a *app) load(file string) (*pipeline.Pipeline, error) {
	return pipeline.Load(file, a.registry, a.variables)
}

func (a *app) remoteURL() string { return cmp.Or(a.remote, os.Getenv("VINET_REMOTE")) }

// openLocal opens the store without its remote. The caller calls closeStore.
func (a *app) openLocal(options artifacts.Options) (*artifacts.Store, error) {
	options.Log = &a.log
	return artifacts.Open(a.storeDir(), options)
}

// openStore opens the store with its remote, if it has one. The caller calls closeStore.
func (a *app) openStore(options artifacts.Options) (_ *artifacts.Store, err error) {
	if url := a.remoteURL(); url != "" {
		if options.Remote, err = remote.Open(url); err != nil {
			return nil, err
		}
		options.RemoteReadOnly = a.remoteReadOnly
	}
	return a.openLocal(options)
}

func (a *app) closeStore(store *artifacts.Store) {
	if err := store.Close(); err != nil {
		a.log.Warn().Err(err).Msg("closing the store")
	}
}

// lookup loads a pipeline and plans it. The caller calls closeStore.
func (a *app) lookup(ctx context.Context, file string, options pipeline.PlanOptions) (*pipeline.Pipeline, *artifacts.Store, *pipeline.Result, error) {
	p, err := a.load(file)
	if err != nil {
		return nil, nil, nil, err
	}
	store, plan, err := a.plan(ctx, p, options)
	return p, store, plan, err
}

// plan opens the store and plans a pipeline. The caller calls closeStore.
func (a *app) plan(ctx context.Context, p *pipeline.Pipeline, options pipeline.PlanOptions) (*artifacts.Store, *pipeline.Result, error) {
	store, err := a.openStore(artifacts.Options{Inspect: true})
	if err != nil {
		return nil, nil, err
	}
	plan, err := p.Plan(ctx, store, options)
	if plan == nil || err != nil && len(options.Targets) == 0 { // a faulty output does not concern a target
		a.closeStore(store)
		return nil, nil, err
	}
	return store, plan, nil
}

// finished returns the stored result of one stage, and a function that ends its use.
func (a *app) finished(ctx context.Context, p *pipeline.Pipeline, file, address string) (*artifacts.Artifact, func(), error) {
	store, plan, err := a.plan(ctx, p, pipeline.PlanOptions{Targets: []string{address}, Shallow: true})
	if err != nil {
		return nil, nil, err
	}
	instances, err := p.Resolve(address)
	switch {
	case err != nil:
	case len(instances) != 1:
		err = fmt.Errorf("%s has %d instances; name one: %s", address, len(instances), strings.Join(instances[:min(len(instances), 8)], ", "))
	case plan.Artifact(instances[0]) == nil:
		err = a.notRun(instances[0], file)
	default:
		return plan.Artifact(instances[0]), func() { a.closeStore(store) }, nil
	}
	a.closeStore(store)
	return nil, nil, err
}

func (a *app) notRun(what, file string) error {
	return fmt.Errorf("%s has no result in %s for these settings: first `vinet run %s`, with the same variables", what, a.storeDir(), file)
}
