// Package builtin describes, as plain data, the forward maps that are not matrices, so
// that a model file can carry one.
package builtin

import (
	"errors"

	"github.com/vinet-project/vinet/internal/field"
	"github.com/vinet-project/vinet/internal/forward"
	"github.com/vinet-project/vinet/internal/forward/eit"
)

// A Spec has one of its fields set.
type Spec struct {
	EIT *eit.Tank `json:"eit,omitempty"`
}

// Described is a problem that is not linear, and whose map vinet can differentiate.
type Described interface{ Spec() *Spec }

// Open returns the map for fields on a grid, and the layout of its data.
func (s *Spec) Open(grid field.Grid) (forward.Map, forward.Layout, error) {
	if s.EIT == nil {
		return nil, forward.Layout{}, errors.New("the forward map is of an unknown kind; install a newer vinet")
	}
	m, err := s.EIT.Open(grid)
	return m, s.EIT.Layout(), err
}

// SensorData is that of [forward.Sensed], for a spec that opens.
func (s *Spec) SensorData() [][]int { return s.EIT.SensorData() }
