package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/vinet-project/vinet/pipeline"
)

func completeChoices(cmd *cobra.Command, flag string, choices ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}

func completeFiles(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return []string{"hcl"}, cobra.ShellCompDirectiveFilterFileExt
}

// completeArguments offers a pipeline file, and then names from it if the command takes one.
func (a *app) completeArguments(names func(*pipeline.Pipeline) []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
		switch {
		case len(args) == 0:
			return completeFiles(cmd, args, prefix)
		case cmd.ValidateArgs(append(args, prefix)) != nil:
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return a.offer(names, args, prefix)
	}
}

func (a *app) completeFromPipeline(cmd *cobra.Command, flag string, names func(*pipeline.Pipeline) []string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, func(_ *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) { // the flag exists
		return a.offer(names, args, prefix)
	})
}

func (a *app) offer(names func(*pipeline.Pipeline) []string, args []string, prefix string) (offers []string, directive cobra.ShellCompDirective) {
	directive = cobra.ShellCompDirectiveNoFileComp
	if len(args) == 0 {
		return nil, directive
	}
	p, err := a.load(args[0])
	if err != nil {
		return nil, directive
	}
	for _, name := range names(p) {
		if strings.HasPrefix(name, prefix) {
			offers = append(offers, name)
		}
		if strings.HasSuffix(name, "=") {
			directive |= cobra.ShellCompDirectiveNoSpace
		}
	}
	return offers, directive
}

func addresses(p *pipeline.Pipeline) (names []string) {
	stages, _ := p.Graph() // only a target can be wrong
	for _, s := range stages {
		if !s.Problem {
			names = append(names, s.Address)
		}
	}
	return names
}

func variableNames(p *pipeline.Pipeline) (names []string) {
	for _, v := range p.Variables() {
		names = append(names, v.Name+"=")
	}
	return names
}
