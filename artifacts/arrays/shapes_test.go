package arrays

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// stored lays out values 100c + 10y + x, for 4 cases of 2 by 3, with the axes in
// the given order.
func stored(order string) (values []float64) {
	size := map[byte]int{'c': 4, 'y': 2, 'x': 3}
	weight := map[byte]int{'c': 100, 'y': 10, 'x': 1}
	for i := range size[order[0]] {
		for j := range size[order[1]] {
			for k := range size[order[2]] {
				values = append(values, float64(i*weight[order[0]]+j*weight[order[1]]+k*weight[order[2]]))
			}
		}
	}
	return values
}

var layouts = []struct {
	order string
	shape []int
	Options
}{
	{"cyx", []int{4, 2, 3}, Options{}},
	{"cyx", []int{4, 2, 3}, Options{Order: "column-major"}},
	{"cyx", []int{4, 6}, Options{}},
	{"cxy", []int{4, 6}, Options{Order: "column-major"}},
	{"yxc", []int{2, 3, 4}, Options{}},
	{"yxc", []int{6, 4}, Options{}},
	{"xyc", []int{6, 4}, Options{Order: "column-major"}},
}

func TestReadings(t *testing.T) {
	for _, c := range layouts {
		for _, shape := range [][]int{c.shape, slices.Insert(slices.Clone(c.shape), 1, 1)} {
			s := Bytes("f", npy(stored(c.order), shape...))
			s.Options = c.Options
			got, err := s.Fields(2, 3)
			if diff := cmp.Diff(&Array{Shape: []int{4, 2, 3}, Values: stored("cyx")}, got, arrayFields); err != nil || diff != "" {
				t.Errorf("%+v as %v: %v\n%s", c, shape, err, diff)
			}
		}
	}
	for _, shape := range [][]int{{2, 3}, {6}, {1, 6}, {6, 1}, {1, 2, 3}, {2, 3, 1}} {
		got, err := Bytes("f", npy(ramp(6), shape...)).Fields(2, 3)
		if diff := cmp.Diff(&Array{Shape: []int{1, 2, 3}, Values: ramp(6)}, got, arrayFields); err != nil || diff != "" {
			t.Errorf("one case as %v: %v\n%s", shape, err, diff)
		}
	}
}

func TestAmbiguousShape(t *testing.T) {
	s := Bytes("f", npy(ramp(4), 2, 2))
	_, err := s.Cases([]int{2}, false)
	if wantError(t, err, "[2, 2]", "case_axis"); !errors.Is(err, ErrAmbiguous) {
		t.Error("the error is not ErrAmbiguous")
	}
	for axis, want := range map[string][]float64{"first": {2, 3}, "last": {1, 3}} {
		s.CaseAxis = axis
		if got, err := s.Cases([]int{2}, false); err != nil || !slices.Equal(got.Values[2:4], want) {
			t.Errorf("%s: got %v, %v", axis, got, err)
		}
	}
	s.CaseAxis = "middle"
	_, err = s.Cases([]int{2}, false)
	wantError(t, err, `"first" or "last"`)
}

func TestShapeThatFitsNothing(t *testing.T) {
	s := Bytes("f", npy(ramp(24), 4, 3, 2))
	_, err := s.Cases([]int{2, 3}, false)
	wantError(t, err, "found the shape [4, 3, 2]", "[cases, 2, 3]", "[6, cases]", "transposed")
	_, err = s.Cases([]int{3, 2}, true)
	wantError(t, err, "expected complex")
}

func TestFieldsOfUnknownShape(t *testing.T) {
	for _, c := range []struct {
		axis        string
		shape, want []int // no want: ambiguous
	}{
		{"", []int{7, 5, 6}, []int{7, 5, 6}},
		{"", []int{5, 6}, []int{1, 5, 6}},
		{"", []int{16, 16}, []int{1, 16, 16}},
		{"", []int{25}, []int{1, 5, 5}},
		{"", []int{7, 1, 5, 6}, []int{7, 5, 6}},
		{"", []int{5, 5, 7}, nil},
		{"last", []int{5, 5, 7}, []int{7, 5, 5}},
		{"", []int{7, 25}, nil},
		{"first", []int{7, 25}, []int{7, 5, 5}},
	} {
		s := Bytes("f", npy(ramp(product(c.shape)), c.shape...))
		s.CaseAxis = c.axis
		got, err := s.Fields(0, 0)
		if c.want == nil && !errors.Is(err, ErrAmbiguous) || c.want != nil && (err != nil || !slices.Equal(got.Shape, c.want)) {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
}

// entries returns the operator as a dense matrix in its own units.
func entries(op *Operator) []float64 {
	out := make([]float64, op.Rows*product(op.FieldShape))
	for i, v := range op.Values {
		if op.RowStart != nil {
			next, _ := slices.BinarySearch(op.RowStart, int32(i+1))
			i = (next-1)*product(op.FieldShape) + int(op.Columns[i])
		}
		out[i] = float64(v) * op.Scale
	}
	return out
}

// market writes a matrix in Matrix Market's coordinate form, last entry first.
func market(values []float64, rows, cols int) []byte {
	lines := []string{"%%MatrixMarket matrix coordinate real general", joinInts([]int{rows, cols, len(values)})}
	for i, v := range slices.Backward(values) {
		lines = append(lines, joinInts([]int{i/cols + 1, i%cols + 1, int(v)}))
	}
	return []byte(strings.ReplaceAll(strings.Join(lines, "\n"), ",", ""))
}

func TestOperatorLayouts(t *testing.T) {
	for _, c := range layouts {
		files := [][]byte{npy(stored(c.order), c.shape...)}
		if len(c.shape) == 2 {
			files = append(files, market(stored(c.order), c.shape[0], c.shape[1]))
		}
		for _, file := range files {
			s := Bytes("f", file)
			s.Options = c.Options
			op, err := s.Operator([]int{2, 3}, []int{4})
			if err != nil || !slices.Equal(entries(op), stored("cyx")) {
				t.Errorf("%+v: got %v, %v", c, op, err)
			}
			if c.Order == "" || len(c.shape) != 2 {
				continue
			}
			// Data 1 and 2 change places when a 2 by 2 image goes by columns.
			v := stored("cyx")
			op, err = s.Operator([]int{2, 3}, []int{2, 2})
			if err != nil || !slices.Equal(entries(op), slices.Concat(v[:6], v[12:18], v[6:12], v[18:])) {
				t.Errorf("%+v with data in two axes: got %v, %v", c, op, err)
			}
		}
	}
	op, err := Bytes("f", npy(ramp(24), 4, 2, 3)).Operator(nil, nil)
	if err != nil || !slices.Equal(op.FieldShape, []int{2, 3}) || !slices.Equal(op.DataShape, []int{4}) {
		t.Errorf("[datum, y, x]: got %v, %v", op, err)
	}
	s := Bytes("f", npy(ramp(24), 6, 4))
	_, err = s.Operator(nil, nil)
	wantError(t, err, "set field_shape")
	_, err = s.Operator([]int{2, 3}, nil)
	wantError(t, err, "found the shape [6, 4], expected [data, 6]", "transposed")
	_, err = s.Operator([]int{2, 2}, []int{5})
	wantError(t, err, "expected [5, 4]", "data_shape")
}

func TestSparseFilesOfOtherTools(t *testing.T) {
	for _, name := range fixtures(t, "sparse_*") {
		want := []float64{0, 1, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 3, 0, 0, -4, 0, 0.5}
		if strings.Contains(name, "complex") {
			var rows []float64
			for row := range slices.Chunk(want, 6) {
				rows = append(rows, row...)
				for _, v := range row {
					rows = append(rows, -2*v)
				}
			}
			want = rows
		}
		op, err := Bytes(name, fixture(t, name)).Operator([]int{2, 3}, nil)
		if err != nil || !slices.Equal(entries(op), want) || (op.RowStart == nil) != strings.Contains(name, "array") {
			t.Errorf("%s: got %+v, %v", name, op, err)
		}
	}
}

func TestOperatorUnits(t *testing.T) {
	for _, unit := range []float64{1e-300, 1e-9, 1e6, 1e300} {
		op, err := Bytes("f", npy([]float64{unit, -3 * unit}, 1, 1, 2)).Operator(nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		if got := entries(op); math.Abs(got[0]/unit-1) > 1e-7 || math.Abs(got[1]/unit+3) > 3e-7 {
			t.Errorf("unit %g: got %v", unit, got)
		}
	}
}
