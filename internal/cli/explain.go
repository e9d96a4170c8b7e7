package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mitchellh/go-wordwrap"
	"github.com/spf13/cobra"

	"github.com/vinet-project/vinet/internal/suggest"
	"github.com/vinet-project/vinet/pipeline"
)

func (a *app) explainCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "explain [TYPE]",
		Short: "List a block's settings, with their defaults and meaning",
		Long:  "List the settings of a stage, a problem or a nested block, with their defaults and\nmeaning. With no argument, list the types.",
		Example: `  vinet explain train_enet
  vinet explain prior
  vinet explain method.tikhonov`,
		Args: arguments(0, 2),
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return blockNames(a.registry.Describe()), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(_ *cobra.Command, args []string) error {
			docs, name := a.registry.Describe(), strings.Join(args, ".")
			var s sheet
			for _, doc := range docs {
				switch name {
				case "":
					summary, _, _ := strings.Cut(doc.Doc, ". ")
					s.line("%s\t%s.", blockHeader(doc), strings.TrimSuffix(summary, "."))
				case doc.Label, doc.Block, doc.Block + "." + doc.Label:
					explainBlock(&s, doc)
				}
			}
			if s.Len() == 0 {
				return fmt.Errorf("there is no block type %q.%s", name, suggest.Hint(name, blockNames(docs)))
			}
			return a.print(&s)
		},
	}
}

func blockNames(docs []pipeline.BlockDoc) (names []string) {
	for _, doc := range docs {
		for _, name := range []string{doc.Label, doc.Block} {
			if name != "" && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

func blockHeader(doc pipeline.BlockDoc) string {
	if doc.Label == "" {
		return doc.Block
	}
	return fmt.Sprintf("%s %q", doc.Block, doc.Label)
}

func explainBlock(s *sheet, doc pipeline.BlockDoc) {
	paragraph := func(indent, text string) {
		for line := range strings.SplitSeq(wordwrap.WrapString(text, uint(80-len(indent))), "\n") {
			s.line("%s%s", indent, line)
		}
	}
	if s.Len() > 0 {
		s.line("")
	}
	s.line("%s", blockHeader(doc))
	paragraph("  ", doc.Doc)
	if doc.Block == "stage" {
		paragraph("  ", "Gives: "+doc.Kind+".")
	}
	s.line("")
	for _, setting := range doc.Settings {
		facts := setting.Type
		if setting.Required {
			facts += "; required"
		} else if setting.Default != "" {
			facts += "; default " + setting.Default
		}
		s.line("  %s (%s)", setting.Name, facts)
		paragraph("      ", setting.Doc)
	}
}
