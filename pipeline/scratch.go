package pipeline

import "github.com/vinet-project/vinet/artifacts"

// Scratch returns a temporary file of that many zeros, which the stage must discard.
func (j *Job) Scratch(size int64) (*artifacts.Scratch, error) { return j.store.NewScratch(size) }
