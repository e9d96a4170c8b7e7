package lockfile

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/vinet-project/vinet/internal/history"
)

func TestAgreementAcrossPaths(t *testing.T) {
	for _, c := range []struct {
		before, after, standardError string
		want                         bool
	}{
		{"1", "1.05", "0", true},
		{"1", "1.2", "0.1", false},
		{"0.01", "-0.01", "0.03", true},
		{"0.01", "-0.01", "", false},
		{"1", "", "5", false},
	} {
		spreads := standardErrors([]history.Change{{Name: "standard_errors.a.b", After: c.standardError}})
		if got := (&Verifier{tolerance: 0.1}).agrees(history.Change{Before: c.before, After: c.after}, false, spreads["metrics.a.b"]); got != c.want {
			t.Errorf("%+v: agrees is %v", c, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"format":1,"stages":{"a":{"recipe":"r","digest":"d","cpu":"c","values":{"m":{"x":[1,null,"s"],"y":1e999}}}}}`))
	f.Add([]byte(`{"format":2,"stages":[]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := parse("p.lock.json", data)
		if err != nil {
			if !strings.Contains(err.Error(), "p.lock.json") {
				t.Errorf("%q does not name the file", err)
			}
			return
		}
		for _, s := range file.Stages {
			for _, leaf := range history.Flatten("", s.Values) {
				if !json.Valid([]byte(leaf.Value)) || !new(Verifier).agrees(history.Change{Before: leaf.Value, After: leaf.Value}, false, 0) {
					t.Errorf("%s = %s does not agree with itself", leaf.Name, leaf.Value)
				}
			}
		}
	})
}
