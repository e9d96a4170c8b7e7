// Package units reads and writes sizes and durations as people give them.
package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// ParseSize reads a size such as "512MiB" or "4 GB" as bytes.
func ParseSize(text string) (int64, error) {
	n, err := humanize.ParseBytes(text)
	if err != nil || n > math.MaxInt64 || strings.Contains(text, ",") { // "1,5GB" would be read as 15GB
		return 0, fmt.Errorf("%q is not a size such as 500MB or 4GiB", text)
	}
	return int64(n), nil
}

// Size writes a number of bytes in binary units.
func Size(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }

// ParseDuration reads a duration such as "90s", "1h30m" or "7d".
func ParseDuration(text string) (time.Duration, error) {
	days, rest, hasDays := strings.Cut(text, "d")
	if !hasDays {
		days, rest = "0", text
	} else if rest == "" {
		rest = "0"
	}
	n, err := strconv.ParseUint(days, 10, 16)
	d, err2 := time.ParseDuration(rest)
	total := time.Duration(n)*24*time.Hour + d
	if err != nil || err2 != nil || d < 0 || total < 0 {
		return 0, fmt.Errorf("%q is not a duration such as 90s, 1h30m or 7d", text)
	}
	return total, nil
}

// Duration writes a duration to a precision that suits its length.
func Duration(d time.Duration) string {
	switch {
	case d < time.Second:
		return d.Round(time.Millisecond).String()
	case d < 10*time.Second:
		return d.Round(100 * time.Millisecond).String()
	}
	return d.Round(time.Second).String()
}
