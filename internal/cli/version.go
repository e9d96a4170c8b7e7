package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// version is set by a release build, with -ldflags=-X.
var version string

// buildVersion returns the release, or else the module's version, which names the commit.
func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

func versionText() string {
	return fmt.Sprintf("vinet %s (%s, %s, CPU path %s)", buildVersion(), runtime.Version(), runtime.GOOS, cpuPath())
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "version",
		Short:             "Print vinet's version and the CPU path that it uses here",
		Example:           "  vinet version\n  VINET_CPU=generic vinet version",
		Args:              arguments(0, 0),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(*cobra.Command, []string) error { return a.println("%s", versionText()) },
	}
}
