package remote

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// A folder is a remote in a file system. It needs no locks, and is created by
// the first upload.
type folder string

func (f folder) path(name string) string { return filepath.Join(string(f), filepath.FromSlash(name)) }

func (f folder) Has(ctx context.Context, name string) (bool, error) {
	if err := errors.Join(ctx.Err(), checkName(name)); err != nil {
		return false, err
	}
	info, err := os.Stat(f.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil && info.Mode().IsRegular(), err
}

func (f folder) Get(ctx context.Context, name string) (io.ReadCloser, error) {
	if found, err := f.Has(ctx, name); err != nil {
		return nil, err
	} else if !found {
		return nil, notFound(name)
	}
	return os.Open(f.path(name))
}

func (f folder) Put(ctx context.Context, name string, content *io.SectionReader) error {
	if err := errors.Join(ctx.Err(), checkName(name)); err != nil {
		return err
	}
	dir := filepath.Dir(f.path(name))
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	// Unlike os.CreateTemp, this leaves it to the umask who else may read the file.
	temp, err := os.OpenFile(filepath.Join(dir, ".upload-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	if err = errors.Join(copyAll(ctx, temp, content), temp.Sync(), temp.Close()); err == nil {
		err = os.Rename(temp.Name(), f.path(name))
	}
	if err != nil {
		return errors.Join(err, os.Remove(temp.Name()))
	}
	return nil
}

func copyAll(ctx context.Context, w io.Writer, content *io.SectionReader) error {
	const step = 8 << 20
	for done := int64(0); done < content.Size(); done += step {
		if err := ctx.Err(); err != nil {
			return err
		}
		n := min(step, content.Size()-done)
		if _, err := io.CopyN(w, io.NewSectionReader(content, done, n), n); err != nil {
			return fmt.Errorf("copying to the remote: %w", err)
		}
	}
	return nil
}
