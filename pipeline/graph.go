package pipeline

import (
	"sync/atomic"

	"github.com/vinet-project/vinet/artifacts"
)

type node struct {
	address  string
	typ      *Type
	settings Stage
	artifact atomic.Pointer[artifacts.Artifact]
}

// Work is being written.
func Work() {}
