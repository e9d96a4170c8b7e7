package artifacts

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
)

// maxManifest bounds the size of a manifest in bytes.
const maxManifest = 16 << 20

// A Blob identifies stored bytes.
type Blob struct {
	Digest Digest `json:"digest"`
	Size   int64  `json:"size"`
}

// A Manifest lists the parts of an artifact. It is stored as a blob, whose
// digest is the artifact's.
type Manifest struct {
	// Kind says what the artifact is, such as "fields" or "model".
	Kind string `json:"kind"`
	// Blobs holds its content, by name.
	Blobs map[string]Blob `json:"blobs,omitempty"`
	// Refs names the artifacts that it carries along.
	Refs map[string]Digest `json:"refs,omitempty"`
	// Values holds small results that can be read without opening a blob.
	Values map[string]json.RawMessage `json:"values,omitempty"`
}

type storedManifest struct {
	Format int `json:"format"`
	Manifest
}

func parseManifest(data []byte) (Manifest, error) {
	var m storedManifest
	if err := json.Unmarshal(data, &m); err != nil {
		return Manifest{}, err
	}
	if m.Format != format {
		return Manifest{}, fmt.Errorf("its format is %d, not %d", m.Format, format)
	}
	for name, b := range m.Blobs {
		if !isHash(b.Digest) || b.Size < 0 {
			return Manifest{}, fmt.Errorf("blob %q is malformed", name)
		}
	}
	for name, d := range m.Refs {
		if !isHash(d) {
			return Manifest{}, fmt.Errorf("reference %q is malformed", name)
		}
	}
	return m.Manifest, nil
}

// An Artifact is the immutable result of a stage. It is safe for concurrent use.
type Artifact struct {
	store    *Store
	ctx      context.Context // bounds downloads from the remote store
	digest   Digest
	manifest Manifest
	origin   Origin
}

// Artifact returns the artifact with the given digest. Its blobs are fetched
// from the remote store as they are opened, for as long as ctx lasts.
func (s *Store) Artifact(ctx context.Context, d Digest) (*Artifact, error) {
	data, err := s.readSmall(ctx, d)
	if err != nil {
		return nil, err
	}
	m, err := parseManifest(data)
	if err != nil {
		return nil, &DamagedError{digest: d, problem: "is not a manifest: " + err.Error()}
	}
	return &Artifact{store: s, ctx: ctx, digest: d, manifest: m}, nil
}

// Digest identifies the artifact's whole content, references included.
func (a *Artifact) Digest() Digest { return a.digest }

// Origin tells how an artifact that was looked up or committed came about.
func (a *Artifact) Origin() Origin { return a.origin }

// IsLocal reports whether the named blob can be opened without a download.
func (a *Artifact) IsLocal(name string) bool {
	b, ok := a.manifest.Blobs[name]
	return ok && a.store.present(b)
}

// Kind says what the artifact is.
func (a *Artifact) Kind() string { return a.manifest.Kind }

// Names returns the names of the artifact's blobs in order.
func (a *Artifact) Names() []string { return slices.Sorted(maps.Keys(a.manifest.Blobs)) }

// Has reports whether the artifact has the named blob.
func (a *Artifact) Has(name string) bool {
	_, ok := a.manifest.Blobs[name]
	return ok
}

// Open opens the named blob, having checked it against its digest.
func (a *Artifact) Open(name string) (*Reader, error) {
	b, ok := a.manifest.Blobs[name]
	if !ok {
		return nil, fmt.Errorf("the %s artifact has no blob %q", a.Kind(), name)
	}
	return a.store.OpenBlob(a.ctx, b.Digest)
}

// ReadJSON decodes the named blob into v.
func (a *Artifact) ReadJSON(name string, v any) error {
	r, err := a.Open(name)
	if err != nil {
		return err
	}
	return errors.Join(json.NewDecoder(r).Decode(v), r.Close())
}

// Copy writes the named blob to w.
func (a *Artifact) Copy(w io.Writer, name string) error {
	r, err := a.Open(name)
	if err != nil {
		return err
	}
	_, err = io.Copy(w, r)
	return errors.Join(err, r.Close())
}

// HasRef reports whether the artifact carries another under the given name.
func (a *Artifact) HasRef(name string) bool {
	_, ok := a.manifest.Refs[name]
	return ok
}

// Ref returns the artifact carried under the given name.
func (a *Artifact) Ref(name string) (*Artifact, error) {
	d, ok := a.manifest.Refs[name]
	if !ok {
		return nil, fmt.Errorf("the %s artifact carries no %q", a.Kind(), name)
	}
	return a.store.Artifact(a.ctx, d)
}

// Values returns all the artifact's values, as JSON.
func (a *Artifact) Values() map[string]json.RawMessage { return maps.Clone(a.manifest.Values) }
