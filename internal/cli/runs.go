package cli

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/internal/history"
	"github.com/vinet-project/vinet/internal/units"
	"github.com/vinet-project/vinet/pipeline"
)

// inspecting makes a command's RunE from a function that looks at the local store.
func (a *app) inspecting(look func(cmd *cobra.Command, store *artifacts.Store, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		store, err := a.openLocal(artifacts.Options{Inspect: true})
		if err != nil {
			return err
		}
		defer a.closeStore(store)
		return look(cmd, store, args)
	}
}

// recentRuns returns the newest records, or all if limit is not positive.
func (a *app) recentRuns(store *artifacts.Store, limit int) []*history.Record {
	records := []*history.Record{}
	for r, err := range history.All(store) {
		if err != nil {
			a.log.Warn().Err(err).Msg("skipping a run's record")
		} else if records = append(records, r); len(records) == limit {
			break
		}
	}
	return records
}

func (a *app) runsCommand() *cobra.Command {
	var asJSON bool
	var limit int
	cmd := &cobra.Command{
		Use:   "runs",
		Short: "List the runs that the store has recorded, the newest first",
		Example: `  vinet runs
  vinet runs --limit 1 --json`,
		Args:              arguments(0, 0),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.inspecting(func(_ *cobra.Command, store *artifacts.Store, _ []string) error {
			records := a.recentRuns(store, limit)
			if asJSON {
				return a.printJSON(records)
			}
			if len(records) == 0 {
				return a.println("%s has recorded no runs.", store.Dir())
			}
			var s sheet
			s.line("RUN\tFILE\tOUTCOME\tRAN\tCACHED\tTIME\tVARIABLES")
			for _, r := range records {
				counts := map[pipeline.Status]int{}
				for _, stage := range r.Stages {
					if strings.HasPrefix(stage.Address, "stage.") {
						counts[stage.Status]++
					}
				}
				var variables []string
				for _, v := range r.Variables {
					variables = append(variables, v.Name+"="+v.Value)
				}
				s.line("%s\t%s\t%s\t%d\t%d\t%s\t%.100s", r.ID, r.File, r.Outcome, counts[pipeline.Ran], counts[pipeline.Cached],
					units.Duration(time.Duration(r.Seconds*float64(time.Second))), strings.Join(variables, " "))
			}
			return a.print(&s)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the whole records as a JSON list")
	cmd.Flags().IntVarP(&limit, "limit", "n", 0, "list only the newest `N`")
	return cmd
}

func (a *app) diffCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "diff RUN RUN",
		Short: "Set the settings and metrics of two runs side by side",
		Long: `Set the settings that differ between two runs, and their outputs, side by side.
A run is named by its ID, by the start or the end of that, or as last or last~N.`,
		Example: "  vinet diff last~1 last",
		Args:    arguments(2, 2),
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			names := []string{"last", "last~1"}
			if store, err := a.openLocal(artifacts.Options{Inspect: true}); err == nil {
				for _, r := range a.recentRuns(store, 20) {
					names = append(names, r.ID+"\t"+r.File)
				}
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: a.inspecting(func(_ *cobra.Command, store *artifacts.Store, args []string) error {
			before, err1 := history.Find(store, args[0])
			after, err2 := history.Find(store, args[1])
			if err := errors.Join(err1, err2); err != nil {
				return err
			}
			diff := history.Diff(before, after)
			if asJSON {
				return a.printJSON(diff)
			}
			return a.printDiff(before.ID, after.ID, diff)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the comparison as one JSON object")
	return cmd
}

func (a *app) printDiff(first, second string, diff history.Difference) error {
	var s sheet
	if len(diff.Settings) == 0 {
		s.line("The settings are the same.")
	} else {
		s.line("SETTING\t%s\t%s", first, second)
	}
	for _, c := range diff.Settings {
		before, after := c.Brief()
		s.line("%s\t%s\t%s", c.Name, before, after)
	}
	if len(diff.Results) > 0 {
		s.line("\nRESULT\t%s\t%s\tCHANGE", first, second)
	}
	for _, c := range diff.Results {
		before, after := c.Brief()
		x, errX := strconv.ParseFloat(c.Before, 64)
		y, errY := strconv.ParseFloat(c.After, 64)
		change := ""
		if errX == nil && errY == nil {
			before, after = fmt.Sprintf("%.5g", x), fmt.Sprintf("%.5g", y)
			if x != y && x != 0 {
				change = fmt.Sprintf("%+.3g%%", 100*(y-x)/math.Abs(x))
			}
		}
		s.line("%s\t%s\t%s\t%s", c.Name, before, after, change)
	}
	return a.print(&s)
}
