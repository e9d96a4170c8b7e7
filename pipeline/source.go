package pipeline

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/hashicorp/hcl/v2/hclwrite"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/vinet-project/vinet/internal/units"
)

// A source is all that Load read, so that a worker can load the same pipeline.
type source struct {
	textFile
	VarFiles []textFile `json:"var_files"`
	Vars     []string   `json:"vars"`
}

type textFile struct {
	Path string `json:"path"`
	Text string `json:"text"`
}

func readBounded(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(data) > maxFileSize {
		err = fmt.Errorf("%s is larger than %s, which is the limit", path, units.Size(maxFileSize))
	}
	return data, errors.Join(err, f.Close())
}

func readText(path string) (textFile, error) {
	data, err := readBounded(path)
	if err != nil {
		return textFile{}, err
	}
	text, err := decodeText(data)
	if err != nil {
		return textFile{}, fmt.Errorf("%s: %w", path, err)
	}
	return textFile{Path: path, Text: text}, nil
}

// decodeText turns a file, however an editor saved it, into UTF-8 with Unix
// line ends and no byte-order mark.
func decodeText(data []byte) (string, error) {
	var fallback transform.Transformer = transform.Nop
	switch {
	case len(data) >= 2 && data[0] != 0 && data[1] == 0:
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case len(data) >= 2 && data[0] == 0 && data[1] != 0:
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	case !utf8.Valid(data):
		fallback = charmap.Windows1252.NewDecoder()
	}
	data, _, err := transform.Bytes(unicode.BOMOverride(fallback), data)
	if err != nil || bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("it is not a text file in UTF-8 or UTF-16")
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)), nil
}

func checkText(f textFile) hcl.Diagnostics {
	tokens, _ := hclsyntax.LexConfig([]byte(f.Text), f.Path, hcl.InitialPos) // the parser reports the rest
	if d := checkTokens(tokens); d != nil {
		return hcl.Diagnostics{d}
	}
	return nil
}

func parseText(f textFile) (*hclsyntax.Body, hcl.Diagnostics) {
	if diags := checkText(f); diags != nil {
		return nil, diags
	}
	file, diags := hclsyntax.ParseConfig([]byte(f.Text), f.Path, hcl.InitialPos)
	return file.Body.(*hclsyntax.Body), diags
}

// Format returns a pipeline file's content in the canonical layout, as UTF-8,
// and whether that differs from what the file holds. Windows line ends are kept.
func Format(path string) (formatted []byte, changed bool, err error) {
	data, err := readBounded(path)
	if err != nil {
		return nil, false, err
	}
	text, err := decodeText(data)
	if err != nil {
		return nil, false, fmt.Errorf("%s: %w", path, err)
	}
	s := source{textFile: textFile{Path: path, Text: text}}
	if _, diags := parseText(s.textFile); diags.HasErrors() {
		return nil, false, s.failure(diags)
	}
	formatted = hclwrite.Format([]byte(text))
	if bytes.Contains(data, []byte("\r\n")) {
		formatted = bytes.ReplaceAll(formatted, []byte("\n"), []byte("\r\n"))
	}
	return formatted, !bytes.Equal(formatted, data), nil
}

// A sourceError lists the faults of a pipeline file.
type sourceError struct {
	diags hcl.Diagnostics // in the order of the file
	files map[string]*hcl.File
}

func (s *source) failure(diags hcl.Diagnostics) error {
	e := &sourceError{files: map[string]*hcl.File{}}
	for _, f := range append([]textFile{s.textFile}, s.VarFiles...) {
		e.files[f.Path] = &hcl.File{Bytes: []byte(f.Text)}
	}
	seen := map[string]bool{} // the instances of a block tend to share their faults
	for _, d := range diags {
		if text := d.Error(); !seen[text] {
			seen[text] = true
			e.diags = append(e.diags, d)
		}
	}
	start := func(d *hcl.Diagnostic) int {
		if d.Subject == nil || d.Subject.Filename != s.Path {
			return -1
		}
		return d.Subject.Start.Byte
	}
	slices.SortStableFunc(e.diags, func(a, b *hcl.Diagnostic) int { return cmp.Compare(start(a), start(b)) })
	return e
}

// Error shows the first faults, each with its source line.
func (e *sourceError) Error() string {
	const shown, longestLine = 20, 400
	var b strings.Builder
	for _, d := range e.diags[:min(len(e.diags), shown)] {
		var one strings.Builder
		_ = hcl.NewDiagnosticTextWriter(&one, e.files, 0, false).WriteDiagnostic(d) // writes to memory
		for line := range strings.Lines(one.String()) {
			if len(line) > longestLine && strings.HasPrefix(line, " ") {
				line = strings.ToValidUTF8(line[:longestLine], "") + " …\n"
			}
			b.WriteString(line)
		}
	}
	if more := len(e.diags) - shown; more > 0 {
		fmt.Fprintf(&b, "There are %d more errors.", more)
	}
	return strings.TrimSpace(b.String())
}
