package progress

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/mattn/go-runewidth"
)

// tableWidth is where a table's columns continue in another below it.
const tableWidth = 100

// leadingColumns come first, in this order. The others follow by name.
var leadingColumns = []string{"squared_error", "relative_error", "coverage_90", "width_90", "crps", "nll"}

// WriteOutput prints a named output, given as JSON. Objects nested around
// objects of plain values, such as set → method → metric, become an aligned table.
func WriteOutput(w io.Writer, name string, value []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(value))
	decoder.UseNumber()
	var v any
	if err := decoder.Decode(&v); err != nil {
		return fmt.Errorf("output %q: %w", name, err)
	}
	var b strings.Builder
	if rows, ok := tableRows(nil, v); ok {
		writeTable(&b, printable(name), rows)
	} else {
		fmt.Fprintf(&b, "%s = ", printable(name))
		encoder := json.NewEncoder(&b)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(v); err != nil {
			return err
		}
	}
	_, err := io.WriteString(w, b.String())
	return err
}

type row struct {
	labels []string
	cells  map[string]string
}

// tableRows flattens v, if all its plain values lie at one depth.
func tableRows(labels []string, v any) ([]row, bool) {
	object, ok := v.(map[string]any)
	if !ok || len(object) == 0 {
		return nil, false
	}
	var rows []row
	cells := map[string]string{}
	for _, key := range slices.SortedFunc(maps.Keys(object), naturalOrder) {
		if text, ok := plain(object[key]); ok {
			cells[key] = text
			continue
		}
		inner, ok := tableRows(append(slices.Clip(labels), printable(key)), object[key])
		if !ok || len(rows) > 0 && len(inner[0].labels) != len(rows[0].labels) {
			return nil, false
		}
		rows = append(rows, inner...)
	}
	if len(rows) == 0 {
		return []row{{labels, cells}}, true
	}
	return rows, len(cells) == 0
}

// naturalOrder puts "50" before "100", and numbers before words.
func naturalOrder(a, b string) int {
	x, errA := strconv.ParseFloat(a, 64)
	y, errB := strconv.ParseFloat(b, 64)
	switch {
	case errA == nil && errB == nil:
		return cmp.Or(cmp.Compare(x, y), cmp.Compare(a, b))
	case errA == nil:
		return -1
	case errB == nil:
		return 1
	}
	return cmp.Compare(a, b)
}

// plain formats a value that fits a cell: whole numbers in full, others to four digits.
func plain(v any) (string, bool) {
	switch v := v.(type) {
	case json.Number:
		if f, err := v.Float64(); err == nil && strings.ContainsAny(v.String(), ".eE") {
			return strings.TrimSuffix(fmt.Sprintf("%#.4g", f), "."), true
		}
		return v.String(), true
	case string:
		return printable(v), true
	case bool:
		return strconv.FormatBool(v), true
	case nil:
		return "-", true
	}
	return "", false
}

func writeTable(b *strings.Builder, name string, rows []row) {
	var names []string
	for _, r := range rows {
		names = slices.AppendSeq(names, maps.Keys(r.cells))
	}
	rank := func(name string) uint { return uint(slices.Index(leadingColumns, name)) } // -1 wraps to last
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(cmp.Compare(rank(a), rank(b)), naturalOrder(a, b)) })
	names = slices.Compact(names)

	// Line 0 of each column is its heading.
	labels := make([]string, 1+len(rows))
	for depth := range rows[0].labels {
		column := []string{""}
		for _, r := range rows {
			column = append(column, r.labels[depth])
		}
		appendColumn(labels, column, runewidth.FillRight)
	}
	fmt.Fprintln(b, name)
	for len(names) > 0 {
		lines, used := slices.Clone(labels), make([]bool, len(labels))
		for first := true; len(names) > 0; first, names = false, names[1:] {
			column := []string{printable(names[0])}
			for _, r := range rows {
				column = append(column, cmp.Or(r.cells[names[0]], "-"))
			}
			if !first && runewidth.StringWidth(lines[0])+2+widest(column) > tableWidth {
				break
			}
			appendColumn(lines, column, runewidth.FillLeft)
			for i, r := range rows {
				_, has := r.cells[names[0]]
				used[i+1] = used[i+1] || has
			}
		}
		for i, line := range lines {
			if i == 0 || used[i] {
				fmt.Fprintln(b, line)
			}
		}
		if len(names) > 0 {
			fmt.Fprintln(b)
		}
	}
}

func appendColumn(lines, column []string, fill func(string, int) string) {
	width := widest(column)
	for i := range lines {
		lines[i] += "  " + fill(column[i], width)
	}
}

func widest(column []string) int {
	width := 0
	for _, s := range column {
		width = max(width, runewidth.StringWidth(s))
	}
	return width
}
