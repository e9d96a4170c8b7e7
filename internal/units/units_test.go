package units

import (
	"testing"
	"time"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]time.Duration{"90s": 90 * time.Second, "7d": 168 * time.Hour, "1d30m": 1470 * time.Minute, "0": 0} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("%q is %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]int64{"4GiB": 4 << 30, "1.5 MB": 1500000, "0": 0} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("%q is %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "d", "-1h", "1d-1h", "soon", "1,5GB", "99EiB"} {
		_, errDuration := ParseDuration(text)
		if _, errSize := ParseSize(text); errDuration == nil || errSize == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("65535d2562047h")
	f.Add("8EiB")
	f.Fuzz(func(t *testing.T, text string) {
		d, _ := ParseDuration(text)
		if size, _ := ParseSize(text); d < 0 || size < 0 {
			t.Errorf("%q is %v, or %d bytes", text, d, size)
		}
	})
}
