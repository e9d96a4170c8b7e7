package slurm

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// These count ticks, which are seconds outside tests.
const (
	longestPause = 30
	// patience is how long the controller may be out of reach.
	patience = 15 * 60
)

// A queue shares one squeue query among all the jobs of a run.
type queue struct {
	client client
	log    zerolog.Logger
	tick   time.Duration
	begun  time.Time

	// turn is held by the goroutine that reads or refreshes what follows.
	turn     chan struct{}
	jobs     snapshot
	err      error
	asked    time.Time // when the latest query began
	answered time.Time // when the latest that succeeded began

	cancelling sync.Mutex // held while scancel runs
	mu         sync.Mutex
	doomed     []string
	cancelErr  error
}

func newQueue(c client, tick time.Duration, log zerolog.Logger) *queue {
	return &queue{client: c, log: log, tick: tick, begun: time.Now(), turn: make(chan struct{}, 1)}
}

// pause is the time between queries: a twentieth of the run's age, so that a
// short run is prompt and a long one is light on the controller.
func (q *queue) pause() time.Duration {
	return min(max(time.Since(q.begun)/20, q.tick), longestPause*q.tick)
}

// recent returns the jobs as they were at most one pause ago.
func (q *queue) recent(ctx context.Context) (snapshot, error) {
	return q.since(ctx, time.Now().Add(-q.pause()))
}

// next returns the jobs as they are at some time after the call.
func (q *queue) next(ctx context.Context) (snapshot, error) { return q.since(ctx, time.Now()) }

func (q *queue) since(ctx context.Context, t time.Time) (snapshot, error) {
	select {
	case q.turn <- struct{}{}:
		defer func() { <-q.turn }()
	case <-ctx.Done():
		return snapshot{}, ctx.Err()
	}
	for q.err == nil && !q.answered.After(t) {
		if err := sleep(ctx, time.Until(q.asked.Add(q.pause()))); err != nil {
			return snapshot{}, err
		}
		wasAnswering := q.asked.Equal(q.answered)
		q.asked = time.Now()
		jobs, err := q.client.list(ctx)
		switch {
		case ctx.Err() != nil:
			return snapshot{}, ctx.Err()
		case err == nil:
			q.jobs, q.answered = jobs, q.asked
		case q.answered.IsZero():
			q.err = fmt.Errorf("cannot reach Slurm: %w", err)
		case time.Since(q.answered) > patience*q.tick:
			q.err = fmt.Errorf("lost touch with Slurm; its jobs go on, and the next run attaches to them: %w", err)
		case wasAnswering:
			q.log.Warn().AnErr("cause", err).Msg("Slurm does not answer: waiting for it")
		}
	}
	return q.jobs, q.err
}

// cancel cancels the job with that ID, if there is one, and with byName any of
// that name. Calls that overlap share one scancel.
func (q *queue) cancel(id string, byName bool, name string) error {
	ctx, stop := context.WithTimeout(context.Background(), longestPause*time.Second)
	defer stop()
	var err error
	if byName {
		_, err = q.client.run(ctx, "", "scancel", userFlag(), "--name="+name)
	}
	if id == "" {
		return err
	}
	q.mu.Lock()
	q.doomed = append(q.doomed, id)
	q.mu.Unlock()

	q.cancelling.Lock()
	defer q.cancelling.Unlock()
	q.mu.Lock()
	ids := q.doomed
	q.doomed = nil
	q.mu.Unlock()
	if len(ids) > 0 {
		// With --quiet, a job that has just ended is no error.
		_, q.cancelErr = q.client.run(ctx, "", "scancel", append([]string{"--quiet"}, ids...)...)
	}
	return errors.Join(err, q.cancelErr)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}
