package artifacts

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"os"
)

// A checkpoint file is the saved state followed by SHA-256(key, state).

func checkpointName(k Key) string { return "checkpoints/" + string(k) }

func checkpointHash(k Key) hash.Hash {
	h := sha256.New()
	h.Write([]byte(k))
	return h
}

// SaveCheckpoint atomically replaces a key's checkpoint with what write writes.
func (s *Store) SaveCheckpoint(ctx context.Context, k Key, write func(io.Writer) error) error {
	if !isHash(k) {
		return fmt.Errorf("%q is not a key", k)
	}
	if err := s.pin(string(k)); err != nil {
		return err
	}
	err := s.replace(checkpointName(k), func(w io.Writer) error {
		h := checkpointHash(k)
		if err := write(io.MultiWriter(w, h)); err != nil {
			return err
		}
		_, err := w.Write(h.Sum(nil))
		return err
	})
	if err == nil && s.options.RemoteCheckpoints {
		s.upload(ctx, checkpointName(k))
	}
	return err
}

// HasCheckpoint reports whether the local store has a checkpoint for a key.
func (s *Store) HasCheckpoint(k Key) bool {
	_, err := os.Stat(s.path(checkpointName(k)))
	return isHash(k) && err == nil
}

// LoadCheckpoint passes a key's checkpoint to read and reports whether there
// was one. A damaged checkpoint is reported and dropped, and read never sees it.
func (s *Store) LoadCheckpoint(ctx context.Context, k Key, read func(io.Reader) error) (bool, error) {
	if !isHash(k) {
		return false, fmt.Errorf("%q is not a key", k)
	}
	if s.options.RemoteCheckpoints && !s.HasCheckpoint(k) {
		_ = s.download(ctx, checkpointName(k), func(r io.Reader) error { // without it, start over
			return s.replace(checkpointName(k), func(w io.Writer) error {
				_, err := io.Copy(w, r)
				return err
			})
		})
	}
	r, err := OpenFile(s.path(checkpointName(k)))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	if !checkpointSound(r, k) {
		s.log.Warn().Str("file", s.path(checkpointName(k))).Msg("a checkpoint is damaged: its stage starts over")
		err := r.Close()
		s.DropCheckpoint(k)
		return false, err
	}
	state := bufio.NewReaderSize(io.NewSectionReader(r, 0, r.Size()-sha256.Size), 64<<10)
	return true, errors.Join(read(state), r.Close())
}

func checkpointSound(r *Reader, k Key) bool {
	h := checkpointHash(k)
	if _, err := io.CopyN(h, r, r.Size()-sha256.Size); err != nil {
		return false
	}
	sum, err := io.ReadAll(r)
	return err == nil && bytes.Equal(sum, h.Sum(nil))
}

// DropCheckpoint removes a key's checkpoint, if it has one.
func (s *Store) DropCheckpoint(k Key) {
	if isHash(k) {
		_ = os.Remove(s.path(checkpointName(k))) // collection removes what stays
	}
}
