package progress

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/mattn/go-runewidth"
	"github.com/rs/zerolog"
	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/vinet-project/vinet/pipeline"
)

// stage follows one running stage.
type stage struct {
	address         string
	started, logged time.Time
	bar             *mpb.Bar

	mu sync.Mutex // the bar reads state while it is updated
	state
	// The rate is taken since older, which is one or two windows ago, so that it
	// follows a change of the stage's threads and ignores steps before a resume.
	older, newer sample
}

type sample struct {
	at   time.Time
	done int
}

const rateWindow = 10 * time.Second

// state is how far a stage has come. The rate, in steps a second, is 0 until known.
type state struct {
	done, total int
	rate, loss  float64
}

func newStage(address string, now time.Time) *stage {
	return &stage{address: address, started: now, logged: now, state: state{loss: math.NaN()}}
}

func (s *stage) update(e pipeline.Event, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	here := sample{now, e.Done}
	if e.Total != s.total || e.Done < s.done { // a new phase
		s.older, s.newer, s.rate = here, here, 0
	}
	if now.Sub(s.newer.at) >= rateWindow {
		s.older, s.newer = s.newer, here
	}
	if seconds := now.Sub(s.older.at).Seconds(); seconds > 0 {
		s.rate = float64(e.Done-s.older.done) / seconds
	}
	s.done, s.total, s.loss = e.Done, e.Total, e.Loss
}

func (s *stage) snapshot() state {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state
}

func (s state) secondsLeft() float64 { return math.Ceil(float64(max(s.total-s.done, 0)) / s.rate) }

func (s state) log(line *zerolog.Event) {
	line.Int("done", s.done).Int("total", s.total)
	if s.rate > 0 {
		line.Float64("per_second", significant(s.rate)).Float64("seconds_left", s.secondsLeft())
	}
	if !math.IsNaN(s.loss) {
		line.Float64("loss", significant(s.loss))
	}
	line.Msg("progress")
}

// significant rounds to three digits.
func significant(v float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', 2, 64), 64)
	return rounded
}

func addBar(container *mpb.Progress, s *stage, now func() time.Time) *mpb.Bar {
	// Add fails only after the terminal has gone, and the run goes on without bars.
	bar, _ := container.Add(0, mpb.BarFillerFunc(func(w io.Writer, st decor.Statistics) error {
		_, err := io.WriteString(w, s.snapshot().line(s.address, now().Sub(s.started), st.AvailableWidth-1))
		return err
	}), mpb.BarFillerTrim())
	return bar
}

// line draws a bar. On a narrow terminal the count and then the bar itself give
// way, since the figures say more.
func (s state) line(address string, elapsed time.Duration, width int) string {
	const figuresWidth, countWidth = 37, 12
	nameWidth := min(max(width-figuresWidth-12, 12), 34)
	name := printable(strings.TrimPrefix(address, "stage."))
	if excess := runewidth.StringWidth(name) - nameWidth; excess > 0 {
		name = runewidth.TruncateLeft(name, excess+1, "…")
	}
	line := runewidth.FillRight(name, nameWidth) + " "
	if s.total <= 0 {
		return runewidth.Truncate(line+"running for "+clock(elapsed.Seconds()), width, "")
	}

	room, count := width-nameWidth-figuresWidth-2, ""
	if room >= 12+countWidth {
		room, count = room-countWidth, fmt.Sprintf("%*s", countWidth, fmt.Sprintf("%d/%d", s.done, s.total))
	}
	fraction := min(max(float64(s.done)/float64(s.total), 0), 1)
	if room = min(room, 40); room >= 5 {
		full := int(fraction * float64(room))
		line += strings.Repeat("█", full) + strings.Repeat("░", room-full)
	}
	line += fmt.Sprintf("%s %3d%%", count, int(100*fraction))
	if s.rate > 0 {
		line += fmt.Sprintf(" %5s/s %5s left", strconv.FormatFloat(significant(s.rate), 'f', -1, 64), clock(s.secondsLeft()))
	}
	if !math.IsNaN(s.loss) {
		line += fmt.Sprintf(" loss %.3g", s.loss)
	}
	return runewidth.Truncate(line, width, "")
}

// clock gives m:ss or h:mm:ss.
func clock(seconds float64) string {
	s := int(seconds)
	if s >= 3600 {
		return fmt.Sprintf("%d:%02d:%02d", s/3600, s/60%60, s%60)
	}
	return fmt.Sprintf("%d:%02d", s/60, s%60)
}
