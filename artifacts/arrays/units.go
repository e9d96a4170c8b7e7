package arrays

import (
	"regexp"
	"slices"
	"strings"
)

// unitFactor matches the symbol of a unit with its prefix and power, as in km^-2.
// U+FFFD is what a code page's µ or ° reads as.
const unitFactor = `(?:[fpnuµμmcdhkMG\x{FFFD}]?(?:m|s|g|A|K|V|W|J|N|T|S|C|F|H|L|Hz|Pa|Ω|[oO]hm|eV|mol|rad|sr|bar)|` +
	`dB[mV]?|°[CF]?|deg[CF]?|degrees?|min|h|%|ppm|px|counts?|a\.u\.|arb\.(?: units?)?)` +
	`(?:\^?-?\d|[⁻¹²³]+)?`

// unit matches what can only be a unit: a product of symbols, or words in brackets.
var unit = regexp.MustCompile(`^(?:(?:1/)?` + unitFactor + `(?:[/*·. ]` + unitFactor + `)*|` +
	`[\[(] ?(?:[-–—]|(?:1/)?[\pL%°\x{FFFD}].*) ?[\])]|\[1?\]|dimensionless|unitless)$`)

func isDash(cell string) bool { return slices.Contains([]string{"-", "--", "–", "—"}, cell) }

// isNumeral reports whether a cell is a number, or a mistyped one.
func isNumeral(cell string) bool {
	return cell != "" && !isWord(cell) && !isMissing(cell) && !unit.MatchString(cell)
}

// isUnits reports whether a row that stands below the names of the columns gives
// their units. A 1 or an NA could be data, and counts only beside a sure unit.
func isUnits(row []string) bool {
	sure := false
	for _, cell := range row {
		switch {
		case unit.MatchString(cell) && !isValue(cell):
			sure = true
		case isNumeral(cell) && cell != "1" && cell != "(1)" && !strings.HasPrefix(cell, "1/"):
			return false
		}
	}
	doubtful := func(cell string) bool { return isNumeral(cell) || isMissing(cell) && !isDash(cell) }
	return sure || slices.ContainsFunc(row, isDash) && !slices.ContainsFunc(row, doubtful)
}
