package artifacts

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"
)

// A Remote holds objects that several stores share. Names are slash-separated
// and made by the store from hexadecimal digests: "blobs/ab/…", "keys/ab/…"
// and "checkpoints/…".
//
// A Remote only moves bytes, and must be safe for concurrent use. The store
// checks digests, uploads blobs before the entries that name them, and repeats
// a download that is cut or damaged. An error from a method, other than
// [fs.ErrNotExist], is taken as final, so a Remote retries transient ones
// itself: the store logs it, which is why it must not hold credentials, and
// carries on without the remote.
type Remote interface {
	// Get opens an object. Its error wraps fs.ErrNotExist if there is none.
	Get(ctx context.Context, name string) (io.ReadCloser, error)
	// Has reports whether an object exists.
	Has(ctx context.Context, name string) (bool, error)
	// Put creates or replaces an object. No reader may see a part of it.
	Put(ctx context.Context, name string, content *io.SectionReader) error
}

const (
	downloadAttempts = 3
	downloadPause    = 100 * time.Millisecond
	maxEntry         = 4 << 10
)

type remoteState struct {
	down      atomic.Bool // a read failed
	refusing  atomic.Bool // a write failed
	newer     atomic.Bool // an entry of a newer format was reported
	fetching  sync.Map    // Digest -> *sync.Mutex
	uploaded  sync.Map    // name -> struct{}: known to be in the remote
	corrupted sync.Map    // name -> struct{}: in the remote, but to be replaced
}

func (s *Store) remoteUsable() bool { return s.options.Remote != nil && !s.remote.down.Load() }

func (s *Store) remoteWritable() bool {
	return s.remoteUsable() && !s.options.RemoteReadOnly && !s.remote.refusing.Load()
}

func (s *Store) remoteFailed(ctx context.Context, err error) {
	if ctx.Err() == nil && !s.remote.down.Swap(true) {
		s.log.Warn().AnErr("cause", err).Msg("the remote store cannot be reached: carrying on without it")
	}
}

// download passes an object to keep, and again if keep fails. An object that
// cannot be had, for whatever fault of the remote, gives fs.ErrNotExist.
func (s *Store) download(ctx context.Context, name string, keep func(io.Reader) error) error {
	_, hopeless := s.remote.corrupted.Load(name)
	for attempt := 1; s.remoteUsable() && !hopeless; attempt++ {
		r, err := s.options.Remote.Get(ctx, name)
		if err != nil {
			if !errors.Is(err, fs.ErrNotExist) {
				s.remoteFailed(ctx, err)
			}
			break
		}
		err = keep(r)
		_ = r.Close() // keep has judged the content
		if _, local := errors.AsType[*WriteError](err); err == nil || local {
			return err
		}
		if ctx.Err() != nil {
			break
		}
		s.log.Warn().Str("object", name).Int("attempt", attempt).AnErr("cause", err).Msg("a download from the remote store is damaged or incomplete")
		if attempt == downloadAttempts {
			s.remote.corrupted.Store(name, struct{}{})
			s.remote.uploaded.Delete(name)
			break
		}
		if sleep(ctx, time.Duration(attempt)*downloadPause) != nil {
			break
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return fs.ErrNotExist
}

// Recheck makes the store look again for what it has found missing or damaged,
// which another process may have supplied since.
func (s *Store) Recheck() {
	s.lost.Clear()
	s.remote.corrupted.Clear()
}

func (s *Store) fetchBlob(ctx context.Context, d Digest) error {
	if _, lost := s.lost.Load(d); lost || !s.remoteUsable() {
		return fs.ErrNotExist
	}
	turn, _ := s.remote.fetching.LoadOrStore(d, new(sync.Mutex))
	turn.(*sync.Mutex).Lock()
	defer turn.(*sync.Mutex).Unlock()
	if s.verify(d) == nil {
		return nil
	}
	return s.download(ctx, blobName(d), func(r io.Reader) error {
		w, err := s.NewBlob()
		if err != nil {
			return err
		}
		defer w.Discard()
		if _, err := io.Copy(w, r); err != nil {
			return err
		}
		if digestOf(w.hash) != d {
			return errors.New("its content does not match its digest")
		}
		_, err = w.Commit()
		return err
	})
}

// fetchEntry returns a key's entry in the remote, or the zero entry. That is
// also what stands for one of a newer format, which must be left as it is.
func (s *Store) fetchEntry(ctx context.Context, k Key) (e entry, newer bool) {
	_ = s.download(ctx, keyName(k), func(r io.Reader) error { // any failure is a miss
		data, err := io.ReadAll(io.LimitReader(r, maxEntry))
		if err == nil {
			e, err = parseEntry(data, k)
		}
		if newer = errors.Is(err, errNewer); !newer {
			return err
		}
		if !s.remote.newer.Swap(true) {
			s.log.Warn().Str("object", keyName(k)).AnErr("cause", err).Msg("the remote store has results that this vinet cannot read: computing them here")
		}
		return nil
	})
	return e, newer
}

// Upload copies an artifact and those it carries to the remote, and then the
// entry that leads to it from k. Objects that are there already are skipped. It
// reports whether the remote now has them all; a failure is logged as a warning.
func (s *Store) Upload(ctx context.Context, k Key, a *Artifact) bool {
	if !isHash(k) || !s.remoteWritable() {
		return false
	}
	// Behind a damaged entry, damaged blobs have gone unseen.
	if _, corrupted := s.remote.corrupted.Load(keyName(k)); corrupted {
		s.Distrust(a)
	}
	if !s.uploadArtifact(ctx, a) {
		return false
	}
	if e, newer := s.fetchEntry(ctx, k); newer || e.Artifact == a.digest {
		return !newer
	}
	data := entry{Key: k, Artifact: a.digest, Origin: a.origin}.encode()
	return s.put(ctx, keyName(k), io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
}

// Distrust makes the next upload of an artifact replace what the remote has of it.
func (s *Store) Distrust(a *Artifact) {
	s.remote.corrupted.Store(blobName(a.digest), struct{}{})
	for _, b := range a.manifest.Blobs {
		s.remote.corrupted.Store(blobName(b.Digest), struct{}{})
	}
}

func (s *Store) uploadArtifact(ctx context.Context, a *Artifact) bool {
	for name := range a.manifest.Refs {
		if ref, err := a.Ref(name); err != nil || !s.uploadArtifact(ctx, ref) {
			return false
		}
	}
	for _, b := range a.manifest.Blobs {
		if !s.UploadBlob(ctx, b.Digest) {
			return false
		}
	}
	return s.UploadBlob(ctx, a.digest)
}

// UploadBlob copies one blob to the remote, and reports whether it is there.
func (s *Store) UploadBlob(ctx context.Context, d Digest) bool {
	if !isHash(d) || !s.remoteWritable() {
		return false
	}
	name := blobName(d)
	if _, ok := s.remote.uploaded.Load(name); ok {
		return true
	}
	there, err := s.options.Remote.Has(ctx, name)
	if err != nil {
		s.remoteFailed(ctx, err)
		return false
	}
	if _, corrupted := s.remote.corrupted.Load(name); corrupted || !there {
		if s.verify(d) != nil || !s.upload(ctx, name) {
			return false
		}
	}
	s.remote.uploaded.Store(name, struct{}{})
	return true
}

func (s *Store) upload(ctx context.Context, name string) bool {
	r, err := OpenFile(s.path(name))
	if err != nil {
		return false
	}
	defer func() { _ = r.Close() }()
	return s.put(ctx, name, r.section)
}

func (s *Store) put(ctx context.Context, name string, content *io.SectionReader) bool {
	if !s.remoteWritable() {
		return false
	}
	err := s.options.Remote.Put(ctx, name, content)
	if err != nil && ctx.Err() == nil && !s.remote.refusing.Swap(true) {
		s.log.Warn().AnErr("cause", err).Msg("cannot upload to the remote store: results stay in the local one")
	}
	if err == nil {
		s.remote.corrupted.Delete(name)
	}
	return err == nil
}

// Uploads reports whether the store has a remote that it can write to.
func (s *Store) Uploads() bool { return s.remoteWritable() }
