package cli

import (
	"cmp"
	"fmt"
	"io"
	"runtime"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/vinet-project/vinet/artifacts/arrays"
	"github.com/vinet-project/vinet/internal/atomicfile"
	"github.com/vinet-project/vinet/internal/readings"
	"github.com/vinet-project/vinet/models"
	"github.com/vinet-project/vinet/solvers"
	"github.com/vinet-project/vinet/stages"
)

func init() { commands = append(commands, (*app).inferCommand) }

// inference holds the arguments of the infer command.
type inference struct {
	model, out string
	source     arrays.Source
	reference  namedArray
	regions    namedArray
	options    models.Options
	output     stages.Output
	plot       plotFlags
}

// namedArray is an array of a file that a pair of flags names, such as --reference
// and --reference-array.
type namedArray struct{ flag, path, array string }

func (n *namedArray) add(flags *pflag.FlagSet, flag, usage string) {
	n.flag = flag
	flags.StringVar(&n.path, flag, "", usage)
	flags.StringVar(&n.array, flag+"-array", "", "the array's `name`, where the file of --"+flag+" holds several")
}

func (n *namedArray) check() error {
	if n.path == "" && n.array != "" {
		return fmt.Errorf("--%s-array needs --%[1]s FILE", n.flag)
	}
	return nil
}

// source returns the array, to be read with the options of the measurements.
func (n *namedArray) source(data arrays.Source) arrays.Source {
	return arrays.Source{Name: n.path, Array: n.array, Options: data.Options}
}

// inputs lists the files that the command reads.
func (in *inference) inputs() []string {
	return []string{in.model, in.source.Name, in.reference.path, in.regions.path}
}

func (a *app) inferCommand() *cobra.Command {
	var in inference
	cmd := &cobra.Command{
		Use:   "infer --model MODEL DATA --out RESULT.npz",
		Short: "Run an exported model on measurements",
		Long: `Run an exported model on the measurements in DATA: a file with one case or many,
or a path with * in quotes for one case in each file. "vinet inspect" shows how
it is read. It needs no pipeline and no store. The result holds

  mean, std, lower, upper   the estimate and its 90% band, each [case, y, x]
  denoised, noise_std       shaped as the data
  misfit                    for each case, the residual in units of the estimated noise
  warned                    1 for each case that is unlike those the model was calibrated on
  class, class_probability  from a model with classes: [case, y, x] and [case, class, y, x]
  mask                      where the domain is not the whole square: true inside it, [y, x]
  samples                   with --samples, posterior draws [case, sample, y, x]
  region_mean, region_std,  with --regions, each region's weighted mean and its 90% interval,
  region_lower, region_upper  each [case, region]. They are also printed as a table

A warning names those cases, counting from 0. It does not change the exit status.
NaN in the measurements, or in the reference, is a missing reading.`,
		Example: `  vinet infer --model unet.safetensors measurements.csv --out result.npz
  vinet infer --model unet.safetensors shot.mat --array signals --cells 300 --out result.npz
  vinet infer --model eit.safetensors data.mat --array Uel --reference ref.mat --reference-array Uelref --out result.npz`,
		Args: oneFile,
		RunE: func(cmd *cobra.Command, args []string) error {
			in.source.Name = args[0]
			if cmd.Flags().Changed("cells") {
				if err := checkCells(in.options.Cells); err != nil {
					return err
				}
			}
			return a.infer(cmd, &in)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&in.model, "model", "", "the model `file`, from \"vinet export\"")
	flags.StringVar(&in.out, "out", "", "the `file` to write: .npz, .mat, .csv, .tsv or, with --only, .npy")
	onlyFlag(cmd, &in.output.Only)
	addSourceFlags(flags, &in.source, "DATA")
	in.reference.add(flags, "reference", "a `file` with a baseline reading, which is subtracted from each case")
	in.regions.add(flags, "regions", "a `file` of weights [region, y, x], whose means over the field are to be given with error bars")
	flags.IntVar(&in.options.Cells, "cells", 0, "the answer's cells along one side (default: the training mesh)")
	flags.IntVar(&in.options.Samples, "samples", 0, "the number of draws from each case's posterior")
	flags.StringVar(&in.options.Seed, "seed", "1", "the seed of those draws")
	flags.IntVar(&in.options.Threads, "threads", 0, "the most threads to use (default: all cores)")
	in.plot.add(flags)
	cobra.CheckErr(cmd.MarkFlagRequired("model"))
	cobra.CheckErr(cmd.MarkFlagRequired("out"))
	return cmd
}

// maxResultBytes bounds the arrays that one infer command holds and writes.
const maxResultBytes = 16 << 30

func (a *app) infer(cmd *cobra.Command, in *inference) error {
	switch {
	case in.options.Samples < 0:
		return fmt.Errorf("--samples must be at least 0, not %d", in.options.Samples)
	case in.options.Threads < 0 || in.options.Threads > maxThreads:
		return fmt.Errorf("--threads must be from 1 to %d, not %d", maxThreads, in.options.Threads)
	}
	if err := cmp.Or(in.source.Validate(), in.reference.check(), in.regions.check(), checkOutput(in.out, in.inputs()...)); err != nil {
		return err
	}
	format, err := arrays.FormatOf(in.out)
	if err != nil {
		return err
	}
	in.output.Format = format
	model, err := models.Load(in.model)
	if err != nil {
		return err
	}
	grid, err := model.Grid(in.options.Cells)
	if err != nil {
		return err
	}
	if model.ColumnMajor() {
		in.source.Order = cmp.Or(in.source.Order, "column-major")
	}
	data, err := a.readMeasurements(in, model.Layout())
	if err != nil {
		return err
	}
	if err := a.prepareSamples(in, model); err != nil {
		return err
	}
	count := len(data) / model.Layout().Len()
	if size := 4 * float64(count) * float64(grid.Nodes()) * (4 + float64(in.options.Samples)); size > maxResultBytes {
		return fmt.Errorf("the result for the %d cases of %s would take %.0f GiB, and the limit is %d GiB; split the file, or ask for fewer cells or samples",
			count, in.source.Name, size/(1<<30), maxResultBytes>>30)
	}
	if err := in.plot.check(count, in); err != nil {
		return err
	}
	if note := readings.MissingNote(data, model.Layout()); note != "" {
		a.log.Info().Msg(in.source.Name + ": " + note)
	}
	in.options.Threads = cmp.Or(in.options.Threads, runtime.GOMAXPROCS(0))
	result, err := model.Infer(cmd.Context(), data, in.options)
	if err != nil {
		return fmt.Errorf("%s: %w", in.source.Name, err)
	}
	if err := atomicfile.Replace(in.out, func(w io.Writer) error { return in.output.WriteResult(w, result, model.Layout()) }); err != nil {
		return err
	}
	if note := readings.DistrustNote(result.Distrusted); readings.AnySensor(result.Distrusted) {
		a.log.Warn().Msg(in.source.Name + ": " + note)
	} else if note != "" {
		a.log.Info().Msg(in.source.Name + ": " + note)
	}
	a.warnOfCases(in.source.Name, result.Warnings)
	a.log.Info().Int("cases", count).Str("path", in.out).Msg("wrote the result")
	if err := printRegions(cmd.OutOrStdout(), result); err != nil {
		return err
	}
	return in.plot.draw(in.source.Name, data, model.Layout(), result)
}

// readMeasurements reads the data, less their reference if there is one.
func (a *app) readMeasurements(in *inference, layout solvers.Layout) (data []float32, err error) {
	var reference stages.Reference
	if in.reference.path != "" {
		err = a.withWarnings(in.reference.source(in.source), func(source arrays.Source) error {
			reference, err = stages.ReadReference(source, layout)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	err = a.withWarnings(in.source, func(source arrays.Source) error {
		data, err = reference.ReadData(source, layout)
		return err
	})
	return data, err
}

// explainedCases is how many warnings come with their reasons. The other cases are only named.
const explainedCases = 20

func (a *app) warnOfCases(file string, warnings []models.Warning) {
	explained := min(len(warnings), explainedCases)
	for _, w := range warnings[:explained] {
		a.log.Warn().Msgf("%s, case %d: %s", file, w.Case, w.Reason)
	}
	if rest := warnings[explained:]; len(rest) > 0 {
		a.log.Warn().Msgf("%s: also unlike the cases that the model was calibrated on: case %s", file, caseRanges(rest))
	}
}

// caseRanges names the cases of sorted warnings, as in "3, 7-12, 20".
func caseRanges(warnings []models.Warning) string {
	var ranges []string
	for len(warnings) > 0 {
		first, last := warnings[0].Case, warnings[0].Case
		for len(warnings) > 0 && warnings[0].Case <= last+1 {
			last, warnings = warnings[0].Case, warnings[1:]
		}
		text := strconv.Itoa(first)
		if last > first {
			text += "-" + strconv.Itoa(last)
		}
		ranges = append(ranges, text)
	}
	return strings.Join(ranges, ", ")
}
