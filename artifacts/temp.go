package artifacts

import (
	"bufio"
	"os"
	"path/filepath"
	"time"
)

// A temp is a file on its way into the store.
type temp struct {
	store  *Store
	file   *os.File
	buffer *bufio.Writer
	sealed bool // install it read-only, with sealTime as its modification time
}

// sealTime is the modification time of every blob as written. A blob with
// another has been touched since, and is hashed before it counts as present.
var sealTime = time.Date(2001, time.January, 1, 0, 0, 0, 0, time.UTC)

func (s *Store) newTemp() (*temp, error) {
	if err := s.begin(); err != nil {
		return nil, err
	}
	return s.openTemp()
}

func (s *Store) openTemp() (*temp, error) {
	f, err := os.OpenFile(s.session.tempName(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return nil, s.writeError(err)
	}
	return &temp{store: s, file: f, buffer: bufio.NewWriterSize(f, 64<<10)}, nil
}

func (t *temp) Write(p []byte) (int, error) {
	n, err := t.buffer.Write(p)
	return n, t.store.writeError(err)
}

// install makes the file durable and then gives it its name.
func (t *temp) install(name string) error {
	from, to := t.file.Name(), t.store.path(name)
	for _, step := range []func() error{
		t.buffer.Flush,
		t.file.Sync,
		t.file.Close,
		func() error { return os.MkdirAll(filepath.Dir(to), 0o777) },
	} {
		if err := step(); err != nil {
			return t.store.writeError(err)
		}
	}
	if t.sealed {
		seal(from)
	}
	if err := os.Rename(from, to); err != nil {
		return t.store.writeError(err)
	}
	// Not every system can sync a folder. A name lost to a power cut is a miss.
	if dir, err := os.Open(filepath.Dir(to)); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
	return nil
}

// seal marks a blob as checked. Where that fails, it is merely hashed more often.
func seal(path string) {
	_ = os.Chtimes(path, time.Time{}, sealTime)
	if info, err := os.Stat(path); err == nil {
		_ = os.Chmod(path, info.Mode()&^0o222)
	}
}

// discard removes the file unless it was installed.
func (t *temp) discard() {
	_ = t.file.Close()
	_ = os.Remove(t.file.Name())
}
