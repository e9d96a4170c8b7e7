package readings

import (
	"math"
	"reflect"
	"testing"

	"github.com/vinet-project/vinet/internal/forward"
)

func TestBlameSparesTheNeighboursOfAFaultySensor(t *testing.T) {
	// Reading i lies between sensors i and i + 1 of a ring, so sensor 2 spoils half of each neighbour's.
	ring := [][]int{{7, 0}, {0, 1}, {1, 2}, {2, 3}, {3, 4}, {4, 5}, {5, 6}, {6, 7}}
	for s := range ring {
		ring[s] = append(ring[s], ring[s][0]+8, ring[s][1]+8)
	}
	data, distrusted := make([]float32, 16), make([]bool, 16)
	data[9] = float32(math.NaN())
	for _, i := range []int{1, 2, 10, 5} {
		distrusted[i] = true
	}
	got := Blame(distrusted, data, forward.Layout{Rows: 2, Cols: 8, Shape: []int{2, 8}}, ring)
	if want := (Distrust{Sensors: []int{2}, Readings: 1}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestDistrustNote(t *testing.T) {
	for want, cases := range map[string][]Distrust{
		"":                                     {{}, {}},
		"the model distrusts 1 single reading": {{Readings: 1}},
		"the model distrusts sensor 4 (in 2 of the 3 cases), sensor 1 (in case 0) and 5 single readings": {
			{Sensors: []int{1, 4}, Readings: 2}, {Readings: 3}, {Sensors: []int{4}},
		},
		"the model distrusts sensor 0, sensor 1, sensor 2, sensor 3, sensor 4, sensor 5, sensor 6, sensor 7 and 2 more sensors": {
			{Sensors: []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}},
		},
	} {
		if got := DistrustNote(cases); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
