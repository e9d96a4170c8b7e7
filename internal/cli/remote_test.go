package cli

import (
	"bytes"
	"io"
	"maps"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/rogpeppe/go-internal/testscript"
)

// runRemoteScript runs the one script about remotes. It spoils the objects that
// start with a prefix by "spoil PREFIX", and loses the remote by "unplug".
func runRemoteScript(t *testing.T, env []string, spoil func(ts *testscript.TestScript, prefix string), unplug func() error) {
	commands := maps.Clone(scriptCommands)
	commands["spoil"] = func(ts *testscript.TestScript, _ bool, args []string) { spoil(ts, args[0]) }
	commands["unplug"] = func(ts *testscript.TestScript, _ bool, _ []string) { ts.Check(unplug()) }
	testscript.Run(t, testscript.Params{Dir: "testdata/remote", Cmds: commands, Setup: func(e *testscript.Env) error {
		e.Vars = append(e.Vars, env...)
		return nil
	}})
}

func TestFolderRemote(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "remote")
	runRemoteScript(t, []string{"REMOTE=file:///" + strings.TrimPrefix(filepath.ToSlash(dir), "/")},
		func(ts *testscript.TestScript, prefix string) { scriptDamage(ts, false, []string{"flip", dir, prefix}) },
		func() error {
			if err := os.RemoveAll(dir); err != nil {
				return err
			}
			return os.WriteFile(dir, nil, 0o666)
		})
}

func TestS3Remote(t *testing.T) {
	t.Parallel()
	const bucket = "results"
	backend := s3mem.New()
	if err := backend.CreateBucket(bucket); err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(gofakes3.New(backend).Server())
	t.Cleanup(server.Close)
	spoil := func(ts *testscript.TestScript, prefix string) {
		list, err := backend.ListBucket(bucket, nil, gofakes3.ListBucketPage{})
		ts.Check(err)
		for _, item := range list.Contents {
			object, err := backend.GetObject(bucket, item.Key, nil)
			ts.Check(err)
			data, err := io.ReadAll(object.Contents)
			if ts.Check(err); bytes.HasPrefix(data, []byte(prefix)) {
				data[len(data)/3] ^= 1
				_, err = backend.PutObject(bucket, item.Key, object.Metadata, bytes.NewReader(data), int64(len(data)), nil)
				ts.Check(err)
			}
		}
	}
	runRemoteScript(t, []string{
		"REMOTE=s3://results/team", "AWS_ENDPOINT_URL=" + server.URL,
		"AWS_ACCESS_KEY_ID=test-credential-id", "AWS_SECRET_ACCESS_KEY=test-credential-secret",
	}, spoil, func() error {
		server.Close()
		return nil
	})
}
