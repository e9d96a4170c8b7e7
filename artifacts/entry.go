package artifacts

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"
)

// An entry is the file that leads from a key to an artifact. Its modification
// time is when the result was last used.
type entry struct {
	Format   int    `json:"format"`
	Key      Key    `json:"key"`
	Artifact Digest `json:"artifact"`
}

func parseEntry(data []byte, k Key) (Digest, error) {
	var e entry
	if err := json.Unmarshal(data, &e); err != nil {
		return "", err
	}
	if e.Format != format {
		return "", fmt.Errorf("it has format %d, and this vinet reads format %d", e.Format, format)
	}
	if e.Key != k || !isHash(e.Artifact) {
		return "", errors.New("it names another key, or no artifact")
	}
	return e.Artifact, nil
}

func formatEntry(k Key, d Digest) []byte {
	return fmt.Appendf(nil, `{"format":%d,"key":%q,"artifact":%q}`+"\n", format, k, d)
}

// readEntry returns the digest that a key leads to locally, or "".
func (s *Store) readEntry(k Key) (Digest, error) {
	path := s.path(keyName(k))
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	} else if err != nil {
		return "", err
	}
	d, err := parseEntry(data, k)
	if err != nil {
		s.log.Warn().Str("file", path).AnErr("cause", err).Msg("a cache entry is damaged")
		_ = os.Remove(path) // if it stays, it is found damaged again
	}
	return d, nil
}

// Lookup returns the artifact stored under a key, here or in the remote, or
// nil if there is none or its manifest is damaged. It does not look at the
// artifact's blobs: see [Artifact.Complete].
func (s *Store) Lookup(ctx context.Context, k Key) (*Artifact, error) {
	if !isHash(k) {
		return nil, fmt.Errorf("%q is not a key", k)
	}
	if err := s.pin(string(k)); err != nil {
		return nil, err
	}
	d, err := s.readEntry(k)
	if err != nil {
		return nil, err
	}
	local := d != ""
	if !local {
		if d = s.fetchEntry(ctx, k); d == "" {
			return nil, ctx.Err()
		}
		if err := s.pin(string(d)); err != nil {
			return nil, err
		}
	}
	a, err := s.Artifact(ctx, d)
	if _, damaged := errors.AsType[*DamagedError](err); damaged {
		s.log.Warn().Str("key", string(k[:12])).AnErr("cause", err).Msg("a cached result has lost its manifest")
		_ = os.Remove(s.path(keyName(k))) // if it stays, it is found damaged again
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if !local {
		return a, s.WriteFile(keyName(k), formatEntry(k, d))
	}
	if !s.options.Inspect {
		_ = os.Chtimes(s.path(keyName(k)), time.Time{}, time.Now()) // only collection by age needs it
	}
	return a, nil
}

// Complete reports whether each of the artifact's blobs is in the local store
// or can be expected from the remote.
func (a *Artifact) Complete() bool {
	s := a.store
	for _, b := range a.manifest.Blobs {
		if s.present(b) {
			continue
		}
		if _, lost := s.lost.Load(b.Digest); lost || !s.remoteUsable() {
			return false
		}
	}
	return true
}

// Put stores a manifest, whose blobs are stored already, under no key.
func (s *Store) Put(ctx context.Context, m Manifest) (*Artifact, error) {
	data, err := json.Marshal(storedManifest{Format: format, Manifest: m})
	if err != nil {
		return nil, err
	}
	if len(data) > maxManifest {
		return nil, fmt.Errorf("the result's manifest takes %d bytes, and the limit is %d", len(data), maxManifest)
	}
	b, err := s.PutBlob(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return s.Artifact(ctx, b.Digest)
}

// Commit makes a key lead to an artifact, and drops the key's checkpoint.
func (s *Store) Commit(k Key, a *Artifact) error {
	if !isHash(k) {
		return fmt.Errorf("%q is not a key", k)
	}
	if err := s.pin(string(k)); err != nil {
		return err
	}
	if err := s.WriteFile(keyName(k), formatEntry(k, a.digest)); err != nil {
		return err
	}
	s.DropCheckpoint(k)
	return nil
}
