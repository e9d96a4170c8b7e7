// Package progress shows a run to its user: logs, a bar for each running stage
// or periodic lines in their place, and the outputs as tables.
package progress

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/rs/zerolog"
	"github.com/vbauerster/mpb/v8"
	"golang.org/x/term"

	"github.com/vinet-project/vinet/pipeline"
)

// Options are the user's choices. The zero value holds the defaults.
type Options struct {
	// Quiet leaves only warnings and errors.
	Quiet bool
	// Level is debug, info, warn or error.
	Level string
	// Format is text, json, or auto: text on a terminal and JSON elsewhere.
	Format string
}

// A Terminal is a [pipeline.Observer] and a log that share one output.
type Terminal struct {
	// Log prints above the bars.
	Log zerolog.Logger

	out      *sharedWriter
	useBars  bool
	interval time.Duration // between lines of progress, where there are no bars
	now      func() time.Time

	mu      sync.Mutex
	running map[string]*stage
}

// New returns a Terminal on w. It uses colour and bars only if w is a terminal,
// and no colour if NO_COLOR is set.
func New(w io.Writer, o Options) (*Terminal, error) {
	levels := map[string]zerolog.Level{"debug": zerolog.DebugLevel, "info": zerolog.InfoLevel, "warn": zerolog.WarnLevel, "error": zerolog.ErrorLevel}
	level, ok := levels[cmp.Or(o.Level, "info")]
	if !ok {
		return nil, fmt.Errorf("--log-level is %q; use debug, info, warn or error", o.Level)
	}
	if o.Quiet {
		level = max(level, zerolog.WarnLevel)
	}
	file, _ := w.(*os.File)
	interactive := file != nil && term.IsTerminal(int(file.Fd()))
	text := interactive
	switch o.Format {
	case "", "auto":
	case "text", "json":
		text = o.Format == "text"
	default:
		return nil, fmt.Errorf("--log-format is %q; use auto, text or json", o.Format)
	}
	escapes := interactive && os.Getenv("TERM") != "dumb" && enableEscapes(file)

	t := &Terminal{
		out:      &sharedWriter{plain: w},
		useBars:  escapes && text && level <= zerolog.InfoLevel,
		interval: 10 * time.Second,
		now:      time.Now,
		running:  map[string]*stage{},
	}
	var sink io.Writer = t.out
	if text {
		sink = consoleWriter(t.out, escapes && os.Getenv("NO_COLOR") == "")
	}
	t.Log = zerolog.New(sink).Level(level).With().Timestamp().Logger()
	return t, nil
}

// consoleWriter prints a stage's address before its message, where the eye looks for it.
func consoleWriter(w io.Writer, colour bool) zerolog.ConsoleWriter {
	return zerolog.ConsoleWriter{
		Out: w, NoColor: !colour, TimeFormat: time.TimeOnly,
		PartsOrder:    []string{zerolog.TimestampFieldName, zerolog.LevelFieldName, "stage", zerolog.MessageFieldName},
		FieldsExclude: []string{"stage"},
		FieldsOrder:   []string{"done", "total", "per_second", "seconds_left", "loss"},
		FormatPartValueByName: func(v any, _ string) string {
			address, _ := v.(string)
			return printable(address)
		},
		FormatFieldValue: func(v any) string {
			if n, ok := v.(json.Number); ok && strings.Contains(n.String(), ".") {
				f, _ := n.Float64() // zerolog wrote it
				return strconv.FormatFloat(significant(f), 'g', -1, 64)
			}
			return fmt.Sprintf("%s", v)
		},
		FormatMessage: func(v any) string {
			message, _ := v.(string)
			return printable(message)
		},
	}
}

// printable keeps a user's text from moving the cursor or breaking a line.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, s)
}

// Observe implements [pipeline.Observer].
func (t *Terminal) Observe(e pipeline.Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.running[e.Address]
	switch e.Kind {
	case pipeline.Started:
		if s != nil {
			return
		}
		s = newStage(e.Address, t.now())
		t.running[e.Address] = s
		level := zerolog.InfoLevel
		if t.useBars {
			s.bar, level = addBar(t.out.bars(), s, t.now), zerolog.DebugLevel
		}
		t.Log.WithLevel(level).Str("stage", e.Address).Msg("started")
	case pipeline.Progressed:
		if s == nil {
			return
		}
		now := t.now()
		s.update(e, now)
		if !t.useBars && now.Sub(s.logged) >= t.interval {
			s.logged = now
			s.snapshot().log(t.Log.Info().Str("stage", e.Address))
		}
	case pipeline.Finished:
		if s != nil && s.bar != nil {
			s.bar.Abort(true)
		}
		delete(t.running, e.Address)
		t.logEnd(e)
	}
}

func (t *Terminal) logEnd(e pipeline.Event) {
	switch e.Status {
	case pipeline.Ran:
		t.Log.Info().Str("stage", e.Address).Float64("seconds", significant(e.Elapsed.Seconds())).Msg("done")
	case pipeline.Failed:
		t.Log.Error().Str("stage", e.Address).Err(e.Err).Msg("failed")
	default:
		t.Log.Debug().Str("stage", e.Address).Msg(string(e.Status))
	}
}

// Close removes the bars and prints the lines that waited for them. The log
// still works afterwards.
func (t *Terminal) Close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for address, s := range t.running {
		if s.bar != nil {
			s.bar.Abort(true)
		}
		delete(t.running, address)
	}
	t.out.closeBars()
}

// sharedWriter writes above the bars while there are any.
type sharedWriter struct {
	mu        sync.Mutex
	plain     io.Writer
	container *mpb.Progress
}

func (w *sharedWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.container != nil {
		if n, err := w.container.Write(p); err == nil {
			return n, nil
		}
	}
	return w.plain.Write(p)
}

func (w *sharedWriter) bars() *mpb.Progress {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.container == nil {
		w.container = mpb.New(mpb.WithOutput(w.plain), mpb.WithAutoRefresh())
	}
	return w.container
}

func (w *sharedWriter) closeBars() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.container != nil {
		// mpb holds lines back until its next frame, which ending a bar brings about.
		if bar, err := w.container.Add(0, nil); err == nil {
			bar.Abort(true)
		}
		w.container.Wait()
		w.container = nil
	}
}
