// Package suggest words the "did you mean" of an error message.
package suggest

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/agext/levenshtein"
)

// listed is the most names that a message spells out.
const listed = 16

// Nearest returns the name that given is probably a slip for, or "".
func Nearest(given string, names []string) string {
	best, limit := "", min(2, (len(given)+2)/2)+len(given)/10
	for _, name := range slices.Sorted(slices.Values(names)) {
		if max(len(name)-len(given), len(given)-len(name)) > limit {
			continue
		}
		if d := levenshtein.Distance(strings.ToLower(given), strings.ToLower(name), nil); d <= limit && d < len(name) {
			best, limit = name, d-1
		}
	}
	return best
}

// Hint returns a sentence, with a space before it, that offers the nearest
// name or else lists them all. It is empty if there are no names.
func Hint(given string, names []string) string {
	if best := Nearest(given, names); best != "" {
		return fmt.Sprintf(" Did you mean %q?", best)
	}
	if len(names) == 0 {
		return ""
	}
	return " The choices are " + List(names) + "."
}

// List quotes the names and joins them with commas.
func List(names []string) string {
	var quoted []string
	for _, name := range names[:min(len(names), listed)] {
		quoted = append(quoted, strconv.Quote(name))
	}
	if len(names) > listed {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-listed))
	}
	return strings.Join(quoted, ", ")
}
