package report

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// metric describes a column of the table.
type metric struct {
	name, heading string
	// ranked is set where the least value is the best.
	ranked bool
}

// mainMetrics are the first columns. Others follow under their own names.
var mainMetrics = []metric{
	{"squared_error", "Squared error", true},
	{"relative_error", "Relative error", true},
	{"coverage_90", "90% coverage", false},
	{"width_90", "90% width", false},
	{"crps", "CRPS", true},
	{"nll", "NLL", true},
}

// table is a grid of text whose first columns are labels and the rest numbers.
type table struct {
	Labels int
	Header []string
	Rows   [][]cell
}

type cell struct {
	Text string
	// Error is the standard error, if any.
	Error string
	Best  bool
}

// columns returns the metrics that any of the sets has.
func columns(sets []Set) []metric {
	var names []string
	for _, s := range sets {
		for _, m := range s.Methods {
			for _, score := range m.Scores {
				names = append(names, score.Metric)
			}
		}
	}
	slices.Sort(names)
	names = slices.Compact(names)
	var found []metric
	for _, m := range mainMetrics {
		if i := slices.Index(names, m.name); i >= 0 {
			found, names = append(found, m), slices.Delete(names, i, i+1)
		}
	}
	for _, name := range names {
		found = append(found, metric{name: name, heading: name})
	}
	return found
}

// splitColumns sets the minor metrics apart, unless there are no others.
func splitColumns(sets []Set) (main, minor []metric) {
	cols := columns(sets)
	if i := slices.IndexFunc(cols, func(m metric) bool { return !slices.Contains(mainMetrics, m) }); i > 0 {
		return cols[:i], cols[i:]
	}
	return cols, nil
}

func (r *Report) mainTable() table {
	main, _ := splitColumns(r.Sets)
	return scoreTable(r.Sets, main)
}

func (m Method) score(metric string) Score {
	if i := slices.IndexFunc(m.Scores, func(s Score) bool { return s.Metric == metric }); i >= 0 {
		return m.Scores[i]
	}
	return Score{metric, math.NaN(), math.NaN(), math.NaN()}
}

func anyPublished(sets []Set, metric string) bool {
	return slices.ContainsFunc(sets, func(s Set) bool {
		return slices.ContainsFunc(s.Methods, func(m Method) bool { return !math.IsNaN(m.score(metric).Published) })
	})
}

// scoreTable has a row for each method of each set, and a column for each metric.
func scoreTable(sets []Set, cols []metric) table {
	t := table{Labels: 2, Header: []string{"Set", "Method"}}
	for _, col := range cols {
		t.Header = append(t.Header, col.heading)
		if anyPublished(sets, col.name) {
			t.Header = append(t.Header, "Published")
		}
	}
	for _, s := range sets {
		for _, m := range s.Methods {
			row := []cell{{Text: s.Name}, {Text: m.Name}}
			for _, col := range cols {
				score := m.score(col.name)
				c := measured(score.Mean, score.StdError)
				c.Best = col.ranked && s.isBest(score)
				row = append(row, c)
				if anyPublished(sets, col.name) {
					row = append(row, cell{Text: published(score.Published)})
				}
			}
			if slices.ContainsFunc(row[t.Labels:], func(c cell) bool { return c.Text != "" }) {
				t.Rows = append(t.Rows, row)
			}
		}
	}
	return t
}

// isBest reports whether the score has rivals, and none is lower.
func (s Set) isBest(score Score) bool {
	scored := 0
	for _, m := range s.Methods {
		other := m.score(score.Metric).Mean
		if other < score.Mean {
			return false
		}
		if !math.IsNaN(other) {
			scored++
		}
	}
	return scored > 1 && !math.IsNaN(score.Mean)
}

// meshTable has the squared errors at each mesh, beside the published ones.
func (s Set) meshTable() table {
	if !s.hasMeshes() {
		return table{}
	}
	var meshes []float64
	t := table{Labels: 1, Header: []string{"Cells"}}
	for _, m := range s.Methods {
		for _, p := range m.Mesh {
			meshes = append(meshes, p.X)
		}
		t.Header = append(t.Header, m.Name)
		if len(m.PublishedMesh) > 0 {
			t.Header = append(t.Header, "Published")
		}
	}
	slices.Sort(meshes)
	for _, cells := range slices.Compact(meshes) {
		at := func(points []Point) float64 {
			if i := slices.IndexFunc(points, func(p Point) bool { return p.X == cells }); i >= 0 {
				return points[i].Y
			}
			return math.NaN()
		}
		row := []cell{{Text: fmt.Sprint(cells)}}
		for _, m := range s.Methods {
			row = append(row, measured(at(m.Mesh), math.NaN()))
			if len(m.PublishedMesh) > 0 {
				row = append(row, cell{Text: published(at(m.PublishedMesh))})
			}
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

// measured gives a mean three significant digits, and its error the same last place.
func measured(mean, stdError float64) cell {
	if math.IsNaN(mean) {
		return cell{}
	}
	format := func(v float64) string { return strconv.FormatFloat(v, 'e', 2, 64) }
	if size := cmp.Or(math.Abs(mean), 1); size >= 1e-4 && size < 1e6 {
		decimals := max(2-int(math.Floor(math.Log10(size))), 0)
		format = func(v float64) string { return strconv.FormatFloat(v, 'f', decimals, 64) }
	}
	c := cell{Text: format(mean)}
	if !math.IsNaN(stdError) {
		c.Error = format(stdError)
	}
	return c
}

// published gives a figure with all its digits, and NaN as nothing.
func published(v float64) string {
	if math.IsNaN(v) {
		return ""
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

// CSV returns the table of scores at full precision, with a row for each method of each set.
func (r *Report) CSV() string {
	cols := columns(r.Sets)
	header := []string{"set", "method", "cases"}
	for _, col := range cols {
		name := csvText(col.name)
		header = append(header, name, name+"_standard_error")
		if anyPublished(r.Sets, col.name) {
			header = append(header, name+"_published")
		}
	}
	records := [][]string{header}
	for _, s := range r.Sets {
		for _, m := range s.Methods {
			if len(m.Scores) == 0 {
				continue
			}
			record := []string{csvText(s.Name), csvText(m.Name), strconv.Itoa(s.Count)}
			for _, col := range cols {
				score := m.score(col.name)
				record = append(record, published(score.Mean), published(score.StdError))
				if anyPublished(r.Sets, col.name) {
					record = append(record, published(score.Published))
				}
			}
			records = append(records, record)
		}
	}
	var b strings.Builder
	_ = csv.NewWriter(&b).WriteAll(records) // a builder takes every write
	return b.String()
}

// csvText keeps a spreadsheet from reading a name as a formula.
func csvText(s string) string {
	if trimmed := strings.TrimSpace(s); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		return "'" + s
	}
	return s
}

// Markdown returns the main scores as a table in GitHub's dialect.
func (r *Report) Markdown() string {
	t := r.mainTable()
	lines := t.lines(markdownText, func(c cell) string {
		text := c.Text
		if c.Best {
			text = "**" + text + "**"
		}
		if c.Error != "" {
			text += " ± " + c.Error
		}
		return text
	})
	rule := slices.Concat(slices.Repeat([]string{"---"}, t.Labels), slices.Repeat([]string{"---:"}, len(t.Header)-t.Labels))
	var b strings.Builder
	for _, line := range slices.Insert(lines, 1, rule) {
		fmt.Fprintf(&b, "| %s |\n", strings.Join(line, " | "))
	}
	return b.String()
}

func markdownText(s string) string {
	var b strings.Builder
	for _, r := range oneLine(s) {
		if strings.ContainsRune("\\`*_[]<>|&~$!#:@", r) {
			b.WriteByte('\\')
		}
		b.WriteRune(r)
	}
	return b.String()
}

// LaTeX returns the main scores as a tabular that needs no package.
func (r *Report) LaTeX() string {
	t := r.mainTable()
	lines := t.lines(func(s string) string { return latexText.Replace(oneLine(s)) }, func(c cell) string {
		if c.Text == "" {
			return ""
		}
		text := latexNumber(c.Text)
		if c.Best {
			text = `\mathbf{` + text + "}"
		}
		if c.Error != "" {
			text += ` \pm ` + latexNumber(c.Error)
		}
		return "$" + text + "$"
	})
	var b strings.Builder
	fmt.Fprintf(&b, "\\begin{tabular}{%s%s}\n\\hline\n", strings.Repeat("l", t.Labels), strings.Repeat("r", len(t.Header)-t.Labels))
	for i, line := range lines {
		fmt.Fprintf(&b, "%s \\\\\n", strings.Join(line, " & "))
		if i == 0 || i == len(lines)-1 {
			b.WriteString("\\hline\n")
		}
	}
	return b.String() + "\\end{tabular}\n"
}

// latexText also wraps [ and *, which the \\ of the row before would take as its own.
var latexText = strings.NewReplacer(
	`\`, `\textbackslash{}`, "{", `\{`, "}", `\}`, "$", `\$`, "&", `\&`, "#", `\#`, "%", `\%`, "_", `\_`,
	"^", `\textasciicircum{}`, "~", `\textasciitilde{}`, "<", `\textless{}`, ">", `\textgreater{}`,
	"|", `\textbar{}`, "[", "{[}", "*", "{*}",
)

func latexNumber(s string) string {
	mantissa, exponent, _ := strings.Cut(s, "e")
	if power, err := strconv.Atoi(exponent); err == nil {
		return fmt.Sprintf(`%s \times 10^{%d}`, mantissa, power)
	}
	return s
}

// lines returns the header and the rows, with labels and numbers in some markup.
func (t table) lines(label func(string) string, number func(cell) string) [][]string {
	lines := make([][]string, 1+len(t.Rows))
	for _, h := range t.Header {
		lines[0] = append(lines[0], label(h))
	}
	for i, row := range t.Rows {
		for j, c := range row {
			text := number(c)
			if j < t.Labels {
				text = label(c.Text)
			}
			lines[i+1] = append(lines[i+1], text)
		}
	}
	return lines
}
