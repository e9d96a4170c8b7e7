package pipeline

import (
	"errors"

	"github.com/hashicorp/hcl/v2"
)

// Faults returns the faults of a pipeline file that an error lists.
func Faults(err error) hcl.Diagnostics {
	if e, ok := errors.AsType[*sourceError](err); ok {
		return e.diags
	}
	return nil
}
