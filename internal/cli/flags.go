package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/vinet-project/vinet/internal/suggest"
)

func flagError(cmd *cobra.Command, err error) error {
	if name, unknown := strings.CutPrefix(err.Error(), "unknown flag: "); unknown {
		var names []string
		cmd.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, "--"+f.Name) })
		if near := suggest.Nearest(name, names); near != "" {
			return fmt.Errorf("%w. Did you mean %s?", err, near)
		}
	}
	return fmt.Errorf("%w\nSee `%s --help`", err, cmd.CommandPath())
}

// arguments checks their count, and shows the usage if it is wrong. A negative most means any number.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("an argument is missing\nUsage: %s", cmd.UseLine())
		case most >= 0 && len(args) > most:
			return fmt.Errorf("unexpected argument %q\nUsage: %s", args[most], cmd.UseLine())
		}
		return nil
	}
}

// variableFlags adds the flags of every command that reads a pipeline.
func (a *app) variableFlags(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&a.variables.Vars, "var", nil, "set a variable, as `NAME=VALUE` (repeatable)")
	cmd.Flags().StringArrayVar(&a.variables.VarFiles, "var-file", nil, "set variables from an HCL or JSON `FILE` (repeatable)")
	a.completeFromPipeline(cmd, "var", variableNames)
	if cmd.ValidArgsFunction == nil {
		cmd.ValidArgsFunction = a.completeArguments(addresses)
	}
}

// pipelineFlags adds the flags of every command that reads a pipeline's results.
func (a *app) pipelineFlags(cmd *cobra.Command) {
	a.variableFlags(cmd)
	a.remoteFlags(cmd)
}

func (a *app) remoteFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&a.remote, "remote", "", "share results through `URL`: s3://bucket/prefix or file:///dir (default $VINET_REMOTE)")
	cmd.Flags().BoolVar(&a.remoteReadOnly, "remote-read-only", false, "fetch from the remote store, and upload nothing")
}

func (a *app) targetFlags(cmd *cobra.Command, targets, force *[]string) {
	cmd.Flags().StringArrayVar(targets, "target", nil, "only `ADDRESS` and what it needs (repeatable)")
	a.completeFromPipeline(cmd, "target", addresses)
	if force != nil {
		cmd.Flags().StringArrayVar(force, "force", nil, "compute `ADDRESS` even if it is cached (repeatable)")
		a.completeFromPipeline(cmd, "force", addresses)
	}
}
