package cli

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/vinet-project/vinet/pipeline"
	"github.com/vinet-project/vinet/stages"
)

const (
	referencePath   = "../../docs/reference.md"
	referenceMarker = "<!-- The rest is generated: go test ./internal/cli -run Reference -update -->\n"
)

var escapeMarkdown = strings.NewReplacer("|", `\|`, "*", `\*`, "<", "&lt;", "$", `\$`).Replace

func eachCommand(cmd *cobra.Command, do func(*cobra.Command)) {
	do(cmd)
	for _, sub := range cmd.Commands() {
		if !sub.Hidden {
			eachCommand(sub, do)
		}
	}
}

func testRoot() *cobra.Command {
	return (&app{registry: stages.Registry(), stdout: io.Discard, stderr: io.Discard}).rootCommand()
}

func generatedReference() string {
	var s sheet
	s.line("\n## Functions\n\n`%s`", strings.Join(pipeline.Functions(), "`, `"))
	s.line("\n## Block types\n\n`vinet explain TYPE` prints the same in a terminal.")
	for _, doc := range stages.Registry().Describe() {
		s.line("\n### `%s`\n\n%s", blockHeader(doc), escapeMarkdown(doc.Doc))
		if doc.Block == "stage" {
			s.line("\nGives: %s.", doc.Kind)
		}
		s.line("\n| setting | type | default | meaning |\n|---|---|---|---|")
		for _, setting := range doc.Settings {
			def := ""
			if setting.Required {
				def = "required"
			} else if setting.Default != "" {
				def = "`" + setting.Default + "`"
			}
			s.line("| `%s` | %s | %s | %s |", setting.Name, setting.Type, def, escapeMarkdown(setting.Doc))
		}
	}
	s.line("\n## Commands")
	eachCommand(testRoot(), func(cmd *cobra.Command) {
		about := cmp.Or(cmd.Long, cmd.Short+".")
		if !cmd.HasParent() {
			about = "Every command takes these flags. `vinet completion bash`, `zsh`, `fish` or `powershell` prints a shell's completions."
		} else if cmd.HasSubCommands() {
			return
		}
		s.line("\n### `%s`\n\n%s", strings.TrimSuffix(cmd.UseLine(), " [flags]"), escapeMarkdown(about))
		if cmd.LocalFlags().HasAvailableFlags() {
			s.line("\n| flag | meaning |\n|---|---|")
		}
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			argument, usage := pflag.UnquoteUsage(f)
			if !strings.Contains("|0|false|[]||", "|"+f.DefValue+"|") {
				usage += fmt.Sprintf(" (default %s)", f.DefValue)
			}
			s.line("| `%s` | %s |", strings.TrimSpace("--"+f.Name+" "+argument), escapeMarkdown(usage))
		})
	})
	return s.String()
}

func TestReferenceIsCurrent(t *testing.T) {
	page := strings.ReplaceAll(readFile(t, referencePath), "\r\n", "\n")
	written, _, _ := strings.Cut(page, referenceMarker)
	want := written + referenceMarker + generatedReference()
	if *update {
		if err := os.WriteFile(referencePath, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if page != want {
		t.Error("docs/reference.md is out of date: go test ./internal/cli -run Reference -update")
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	for _, doc := range stages.Registry().Describe() {
		for _, setting := range doc.Settings {
			if setting.Doc == "" || doc.Doc == "" {
				t.Errorf("%s, or its %s, has no doc", blockHeader(doc), setting.Name)
			}
		}
	}
}

func TestHelpExamplesUseRealFlags(t *testing.T) {
	eachCommand(testRoot(), func(cmd *cobra.Command) {
		if cmd.Example == "" {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for line := range strings.Lines(cmd.Example) {
			_, line, ok := strings.Cut(line, "vinet ")
			if !ok {
				continue
			}
			for _, end := range []string{"  ", " |", " #"} {
				line, _, _ = strings.Cut(line, end)
			}
			found, args, err := testRoot().Find(strings.Fields(line))
			if err == nil {
				err = cmp.Or(found.ParseFlags(args), found.ValidateArgs(found.Flags().Args()))
			}
			if err != nil {
				t.Errorf("vinet %s: %v", line, err)
			}
		}
	})
}
