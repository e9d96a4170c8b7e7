package artifacts

import (
	"context"
	"errors"
	"io"
	"io/fs"
)

// A Checkup counts what Check looked at and what it found.
type Checkup struct {
	Blobs, Results, Checkpoints int
	// Damaged counts the files of any of the three that were removed.
	Damaged int
}

// Check reads the whole local store. It logs and removes whatever is damaged,
// and the results that have lost a part, so that a run recomputes them.
func (s *Store) Check(ctx context.Context) (c Checkup, err error) {
	err = s.files("blobs", func(name string, _ fs.FileInfo) error {
		c.Blobs++
		s.verified.Delete(Digest(name))
		err := s.verify(Digest(name))
		if damage, ok := errors.AsType[*DamagedError](err); ok {
			if damage.problem != missing { // else a collection has just removed it
				c.Damaged++
			}
			err = nil
		}
		return errors.Join(err, ctx.Err())
	})
	if err != nil {
		return c, err
	}
	err = s.files("keys", func(name string, _ fs.FileInfo) error {
		c.Results++
		e, err := s.readEntry(Key(name))
		if err != nil {
			return err
		}
		if e.Artifact == "" {
			c.Damaged++
		} else if a, err := s.Artifact(ctx, e.Artifact); err != nil || !e.Origin.Fetched && !a.Complete() {
			s.log.Warn().Str("key", name[:12]).Msg("a cached result has lost a part")
			s.Forget(Key(name))
			c.Damaged++
		}
		return ctx.Err()
	})
	if err != nil {
		return c, err
	}
	err = s.files("checkpoints", func(name string, _ fs.FileInfo) error {
		c.Checkpoints++
		sound, err := s.LoadCheckpoint(ctx, Key(name), func(io.Reader) error { return nil })
		if !sound {
			c.Damaged++
		}
		return errors.Join(err, ctx.Err())
	})
	return c, err
}
