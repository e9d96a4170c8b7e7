package progress

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/mattn/go-runewidth"

	"github.com/vinet-project/vinet/pipeline"
)

const address = `stage.train_enet.main["unet"]`

// play shows a training that resumes at step 500 and then takes 20 steps a second.
func play(t *testing.T, o Options, bars bool) string {
	t.Helper()
	var out strings.Builder
	terminal, err := New(&out, o)
	if err != nil {
		t.Fatal(err)
	}
	start := time.Now()
	clock := make(chan time.Time, 1)
	clock <- start
	terminal.useBars = bars
	terminal.now = func() time.Time {
		now := <-clock
		clock <- now
		return now
	}
	terminal.Observe(pipeline.Event{Kind: pipeline.Started, Address: address})
	for second := range 25 {
		<-clock
		clock <- start.Add(time.Duration(second) * time.Second)
		terminal.Observe(pipeline.Event{Kind: pipeline.Progressed, Address: address, Done: 500 + 20*second, Total: 1000, Loss: 0.012345})
	}
	terminal.Observe(pipeline.Event{Kind: pipeline.Finished, Address: address, Status: pipeline.Ran, Elapsed: 25 * time.Second})
	terminal.Observe(pipeline.Event{Kind: pipeline.Finished, Address: "stage.a.b", Status: pipeline.Cached})
	terminal.Observe(pipeline.Event{Kind: pipeline.Finished, Address: "stage.a.\x1b[2J", Status: pipeline.Failed, Err: errors.New("broken")})
	terminal.Close()
	return out.String()
}

func TestPlainLines(t *testing.T) {
	got := regexp.MustCompile(`(?m)^\d\d:\d\d:\d\d `).ReplaceAllString(play(t, Options{Format: "text"}, false), "")
	want := `INF stage.train_enet.main["unet"] started
INF stage.train_enet.main["unet"] progress done=700 total=1000 per_second=20 seconds_left=15 loss=0.0123
INF stage.train_enet.main["unet"] progress done=900 total=1000 per_second=20 seconds_left=5 loss=0.0123
INF stage.train_enet.main["unet"] done seconds=25
ERR stage.a. [2J failed error=broken
`
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestLevelsAndJSON(t *testing.T) {
	for o, want := range map[Options]int{{}: 5, {Level: "debug"}: 6, {Quiet: true}: 1, {Level: "error", Format: "json"}: 1} {
		lines := strings.Split(strings.TrimSpace(play(t, o, false)), "\n")
		if len(lines) != want {
			t.Errorf("%+v gave %d lines, want %d", o, len(lines), want)
		}
		for _, line := range lines {
			if !json.Valid([]byte(line)) {
				t.Errorf("%+v gave %q, which is not JSON", o, line)
			}
		}
	}
	for _, o := range []Options{{Level: "loud"}, {Format: "xml"}} {
		if _, err := New(nil, o); err == nil {
			t.Errorf("%+v was accepted", o)
		}
	}
}

func TestBarsLoseNoLine(t *testing.T) {
	got := play(t, Options{Format: "text"}, true)
	if !strings.Contains(got, "done seconds=25") || !strings.Contains(got, "error=broken") || strings.Contains(got, "progress") {
		t.Errorf("got %q", got)
	}
}

func TestBarFitsItsTerminal(t *testing.T) {
	s := state{done: 700, total: 1000, rate: 20, loss: 0.012345}
	if got, want := s.line(address, 0, 79), `train_enet.main["unet"]        ███████░░░  70%    20/s  0:15 left loss 0.0123`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	for width := range 200 {
		for _, s := range []state{s, {loss: math.NaN()}, {done: 9, total: 5}} {
			if line := s.line(address+"漢字", time.Hour, width); runewidth.StringWidth(line) > width {
				t.Errorf("%q is wider than %d", line, width)
			}
		}
	}
}

func TestWriteOutput(t *testing.T) {
	long := strings.Repeat("z", 90)
	for value, want := range map[string]string{
		`{"type1": {"unet": {"coverage_90": 0.9, "squared_error": 0.00512345}, "rlm": {"squared_error": 0.21}}}`: `x
               squared_error  coverage_90
  type1  rlm          0.2100            -
  type1  unet       0.005123       0.9000
`,
		`{"100": {"n": 123456}, "50": {"n": "a\nb"}}`: "x\n            n\n  50      a b\n  100  123456\n",
		`{"a": {"squared_error": 1, "` + long + `": 2}, "b": {"squared_error": 3}}`: fmt.Sprintf(
			"x\n     squared_error\n  a              1\n  b              3\n\n     %s\n  a  %90d\n", long, 2),
		`{"a": 1, "b": {"c": 2}}`: `x = {"a":1,"b":{"c":2}}` + "\n",
		`[1, "<"]`:                `x = [1,"<"]` + "\n",
		`0.123456789`:             "x = 0.123456789\n",
	} {
		var got strings.Builder
		if err := WriteOutput(&got, "x", []byte(value)); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, got.String()); diff != "" {
			t.Error(diff)
		}
	}
}
