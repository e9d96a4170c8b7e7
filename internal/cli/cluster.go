package cli

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/artifacts/remote"
	"github.com/vinet-project/vinet/internal/slurm"
	"github.com/vinet-project/vinet/pipeline"
)

func (a *app) slurmExecutor(store *artifacts.Store, f *runFlags) (_ pipeline.Executor, err error) {
	options := slurm.Options{
		Store: store, RemoteURL: a.remoteURL(), RemoteReadOnly: a.remoteReadOnly,
		WorkerFlags: []string{"--log-format=text", "--log-level=" + a.logging.Level, "--checkpoint-every=" + f.CheckpointEvery.String()},
		Restarts:    f.restarts, Log: a.log,
	}
	if options.Program, err = os.Executable(); err != nil {
		return nil, err
	}
	if options.RemoteURL != "" {
		if options.Remote, err = remote.Open(options.RemoteURL); err != nil {
			return nil, err
		}
	}
	return slurm.New(options)
}

func (a *app) uploadLogCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:    "upload-log JOB FILE",
		Short:  "Pass a failed job's log to its run, through the remote store",
		Hidden: true,
		Args:   arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := remote.Open(a.remoteURL())
			if err != nil {
				return err
			}
			return slurm.UploadLog(cmd.Context(), r, args[0], args[1])
		},
	}
	a.remoteFlags(cmd)
	return cmd
}
