package artifacts

import (
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"io"
)

// A Digest names content: the SHA-256 of its bytes, in lower-case hexadecimal.
type Digest string

// A Key names a computation: the SHA-256 of everything that decides its
// result, in lower-case hexadecimal.
type Key string

// Sum returns the digest of data.
func Sum(data []byte) Digest {
	sum := sha256.Sum256(data)
	return Digest(hex.EncodeToString(sum[:]))
}

// SumReader returns the digest and the length of what remains in r.
func SumReader(r io.Reader) (Digest, int64, error) {
	h := sha256.New()
	n, err := io.Copy(h, r)
	return digestOf(h), n, err
}

func digestOf(h hash.Hash) Digest { return Digest(hex.EncodeToString(h.Sum(nil))) }

// isHash reports whether s is a well-formed digest or key. Only those become
// file names, so nothing read from a manifest can lead outside the store.
func isHash[T ~string](s T) bool {
	for _, c := range []byte(s) {
		if (c < '0' || c > '9') && (c < 'a' || c > 'f') {
			return false
		}
	}
	return len(s) == 2*sha256.Size
}
