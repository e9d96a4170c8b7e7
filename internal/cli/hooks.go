package cli

import (
	"github.com/spf13/cobra"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/pipeline"
)

// commands makes the subcommands.
var commands = []func(*app) *cobra.Command{
	(*app).validateCommand,
	(*app).fmtCommand,
	(*app).planCommand,
	(*app).runCommand,
	(*app).outputCommand,
	(*app).graphCommand,
	(*app).runsCommand,
	(*app).diffCommand,
	(*app).cacheCommand,
	(*app).explainCommand,
	(*app).versionCommand,
	(*app).workerCommand,
	(*app).uploadLogCommand,
}

// afterRun is called with the result of each run that was not interrupted, once
// the progress bars are gone and the outputs are printed.
var afterRun []func(a *app, store *artifacts.Store, file string, result *pipeline.Result) error
