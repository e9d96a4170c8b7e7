package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vinet-project/vinet/pipeline"
)

func (a *app) graphCommand() *cobra.Command {
	var format string
	var targets []string
	cmd := &cobra.Command{
		Use:   "graph FILE",
		Short: "Print a pipeline's graph, as DOT or Mermaid",
		Example: `  vinet graph helmholtz.hcl | dot -Tsvg > graph.svg
  vinet graph helmholtz.hcl --format mermaid`,
		Args: arguments(1, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			draw, ok := map[string]func([]pipeline.StageResult) *sheet{"dot": drawDOT, "mermaid": drawMermaid}[format]
			if !ok {
				return fmt.Errorf("--format is %q; use dot or mermaid", format)
			}
			p, err := a.load(args[0])
			if err != nil {
				return err
			}
			stages, err := p.Graph(targets...)
			if err != nil {
				return err
			}
			return a.print(draw(stages))
		},
	}
	a.variableFlags(cmd)
	a.targetFlags(cmd, &targets, nil)
	cmd.Flags().StringVar(&format, "format", "dot", "the `FORMAT`: dot or mermaid")
	completeChoices(cmd, "format", "dot", "mermaid")
	return cmd
}

func drawDOT(stages []pipeline.StageResult) *sheet {
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;").Replace
	var s sheet
	s.line("digraph pipeline {\n  rankdir = LR;\n  node [shape = box];")
	for _, stage := range stages {
		shape := ""
		if stage.Problem {
			shape = " [shape = ellipse]"
		}
		s.line(`  "%s"%s;`, escape(stage.Address), shape)
		for _, input := range stage.Inputs {
			s.line(`  "%s" -> "%s";`, escape(input), escape(stage.Address))
		}
	}
	s.line("}")
	return &s
}

func drawMermaid(stages []pipeline.StageResult) *sheet {
	escape := strings.NewReplacer(`"`, "#quot;", "#", "#35;", "&", "#amp;", "<", "#lt;", ">", "#gt;", "`", "#96;", "%", "#37;", "$", "#36;", "*", "#42;").Replace
	var s sheet
	s.line("flowchart LR")
	ids := map[string]int{}
	for i, stage := range stages {
		ids[stage.Address] = i
		shape := `  n%d["%s"]`
		if stage.Problem {
			shape = `  n%d(["%s"])`
		}
		s.line(shape, i, escape(stage.Address))
		for _, input := range stage.Inputs {
			s.line("  n%d --> n%d", ids[input], i)
		}
	}
	return &s
}
