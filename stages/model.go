package stages

import (
	"io"

	"github.com/vinet-project/vinet/artifacts"
	"github.com/vinet-project/vinet/models"
)

// The one blob of each training stage. The model's is the file that export writes.
const (
	denoiserBlob = "denoiser.safetensors"
	modelBlob    = "model.safetensors"
)

func openModel(a *artifacts.Artifact) (*models.Model, error) {
	return readNetworks(a, modelBlob, models.Read)
}

func readNetworks[T any](a *artifacts.Artifact, blob string, read func(io.Reader, int64) (*T, error)) (*T, error) {
	r, err := a.Open(blob)
	if err != nil {
		return nil, err
	}
	defer func() { _ = r.Close() }()
	return read(r, r.Size())
}
