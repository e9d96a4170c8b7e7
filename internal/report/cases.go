package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// caseFigures are the figures of one case.
type caseFigures struct {
	// truth has one picture or none, and methods a row of pictures each.
	truth   []Figure
	methods [][]Figure
	// sections are the cross-sections, and data the charts of the measurements.
	sections, data []Figure
}

func (c Case) figures(prefix string) caseFigures {
	name := func(parts ...string) string { return prefix + "-" + FileName(parts...) }
	values, errors, spreads := c.scales()
	cut := c.cut()
	var out caseFigures
	if !c.Truth.empty() {
		out.truth = []Figure{picture(name("truth"), "Truth", c.Truth, values, cut)}
	}
	for _, e := range c.Estimates {
		title := e.Method
		if e.Note != "" {
			title += " (" + e.Note + ")"
		}
		row := []Figure{picture(name(e.Method, "estimate"), title, e.Mean, values, cut)}
		if !e.Error.empty() {
			row = append(row, picture(name(e.Method, "error"), e.Method+": error", e.Error, errors, cut))
		}
		if !e.Std.empty() {
			row = append(row, picture(name(e.Method, "std"), e.Method+": standard deviation", e.Std, spreads, cut))
		}
		out.methods = append(out.methods, row)
	}
	out.sections = c.sections(cut, name)
	out.data = c.Data.figures(name)
	return out
}

// scales returns the colour scales that the case's pictures share.
func (c Case) scales() (values, errors, spreads scale) {
	var v, e, s span
	v.addAll(c.Truth.Values)
	truth := v
	for _, est := range c.Estimates {
		v.addAll(est.Mean.Values)
		e.addAll(est.Error.Values)
		s.addAll(est.Std.Values)
	}
	largest := max(-e.min, e.max)
	// One wild estimate must not wash out the pictures of the others.
	if size := truth.max - truth.min; size > 0 {
		v.min, v.max = max(v.min, truth.min-size/4), min(v.max, truth.max+size/4)
		largest = min(largest, size/2)
	}
	if s.max <= 0 {
		s.max = 1
	}
	return scale{v.widened(), valueColors()},
		scale{span{-largest, largest, true}.widened(), errorColors()},
		scale{span{0, s.max, true}, spreadColors()}
}

// cut returns the height of the cross-section: that of the row, in the middle
// half, along which the field varies most.
func (c Case) cut() float64 {
	f := c.Truth
	if f.empty() && len(c.Estimates) > 0 {
		f = c.Estimates[0].Mean
	}
	if f.Rows < 2 {
		return 0.5
	}
	best, most := f.Rows/2, 0.0
	for r := f.Rows / 4; r < f.Rows-f.Rows/4; r++ {
		row, variation := f.row(r), 0.0
		for i := 1; i < len(row); i++ {
			variation += math.Abs(float64(row[i] - row[i-1]))
		}
		if variation > most {
			best, most = r, variation
		}
	}
	return float64(best) / float64(f.Rows-1)
}

// section returns the field along the row nearest to height y.
func (f Field) section(y float64) []Point {
	if f.empty() {
		return nil
	}
	return curve(f.row(int(math.Round(y*float64(f.Rows-1)))), 1/float64(max(f.Cols-1, 1)))
}

// sections gives each method with a band a chart of its own, and the others one together.
func (c Case) sections(cut float64, name func(...string) string) []Figure {
	at := fmt.Sprintf("ross-section at y = %.2f", cut)
	var figures []Figure
	others := &chart{title: "C" + at, xLabel: "x"}
	for i, e := range c.Estimates {
		if e.Lower.empty() {
			others.add(e.Method, lineColor(i), solid, e.Mean.section(cut))
			continue
		}
		ch := &chart{title: e.Method + ": c" + at, xLabel: "x"}
		upper := e.Upper.section(cut)
		slices.Reverse(upper)
		ch.add("90% band", lineColor(i), filled, append(e.Lower.section(cut), upper...))
		ch.add("estimate", lineColor(i), solid, e.Mean.section(cut))
		ch.add("truth", ink, thin, c.Truth.section(cut))
		figures = append(figures, ch.figures(name(e.Method, "section"))...)
	}
	if len(others.series) > 0 {
		others.add("truth", ink, thin, c.Truth.section(cut))
	}
	return append(figures, others.figures(name("section"))...)
}

// figures plots a low and a high trace of the data, and the size of their noise.
func (d Data) figures(name func(...string) string) []Figure {
	if len(d.Noisy) == 0 {
		return nil
	}
	parts := len(d.Noisy) / (d.Rows * d.Cols)
	trace := func(values []float32, row int) []Point {
		if len(values) == 0 {
			return nil
		}
		reals := make([]float32, d.Cols)
		for i := range reals {
			reals[i] = values[(row*d.Cols+i)*parts]
		}
		return curve(reals, 1)
	}
	var figures []Figure
	for _, row := range slices.Compact([]int{d.Rows / 4, d.Rows * 3 / 4}) {
		ch := &chart{title: "Data", xLabel: "datum"}
		if d.Rows > 1 {
			ch.title, ch.xLabel = fmt.Sprintf("Data[%d, :]", row), "column"
		}
		if d.Wavenumbers != nil {
			ch.title, ch.xLabel = fmt.Sprintf("Data at wavenumber %.4g", d.Wavenumbers[row]), "sensor"
		}
		if d.Complex {
			ch.title += ", real part"
		}
		ch.add("noisy", muted, dots, trace(d.Noisy, row))
		ch.add("denoised", lineColor(0), solid, trace(d.Denoised, row))
		ch.add("clean", ink, thin, trace(d.Clean, row))
		figures = append(figures, ch.figures(name("data", fmt.Sprint(row)))...)
	}
	if len(d.EstimatedNoise) == 0 {
		return figures
	}
	ch := &chart{title: "Noise size", xLabel: "datum", yLabel: "standard deviation", logY: true}
	group := parts
	if d.Rows > 1 {
		ch.title, ch.xLabel = "Noise size in each row of the data", "row"
		group *= d.Cols
	}
	byWavenumber := len(d.Wavenumbers) > 1
	if byWavenumber {
		ch.title, ch.xLabel = "Noise size at each wavenumber", "wavenumber"
	}
	profile := func(values []float32) []Point {
		points := curve(rowSizes(values, group), 1)
		if byWavenumber {
			for i, p := range points {
				points[i].X = d.Wavenumbers[int(p.X)]
			}
			slices.SortStableFunc(points, func(a, b Point) int { return cmp.Compare(a.X, b.X) })
		}
		return points
	}
	ch.add("estimated", lineColor(0), solid, profile(d.EstimatedNoise))
	ch.add("true", ink, thin, profile(d.TrueNoise))
	return append(figures, ch.figures(name("noise"))...)
}

// rowSizes returns the root mean square of each row.
func rowSizes(values []float32, cols int) []float32 {
	var sizes []float32
	for row := range slices.Chunk(values, cols) {
		sizes = append(sizes, float32(RootMeanSquare(row)))
	}
	return sizes
}

// RootMeanSquare is the one size by which a report sums up many noise sizes.
func RootMeanSquare(values []float32) float64 {
	sum := 0.0
	for _, v := range values {
		sum += float64(v) * float64(v)
	}
	return math.Sqrt(sum / float64(len(values)))
}

// Sheet lays all of a case's figures out as one.
func (c Case) Sheet() Figure { return c.figures("case").sheet("case") }

func (f caseFigures) sheet(name string) Figure {
	rows := slices.Clone(f.methods)
	if len(rows) == 1 {
		rows[0] = slices.Concat(f.truth, rows[0])
	} else {
		rows = slices.Insert(rows, 0, f.truth)
	}
	if len(rows) == 1 && len(f.sections) == 1 {
		return sheet(name, [][]Figure{slices.Concat(rows[0], f.sections), f.data})
	}
	rows = slices.AppendSeq(rows, slices.Chunk(slices.Concat(f.sections, f.data), 2))
	return sheet(name, rows)
}

// Pick chooses at most n cases by their errors: the best, the median and the
// worst, then the quartiles. It fills in only their labels and indices.
func Pick(errors []float64, n int) []Case {
	order := make([]int, len(errors))
	for i := range order {
		order[i] = i
	}
	// NaN ranks as the worst error.
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(-errors[b], -errors[a]) })
	var cases []Case
	for _, rank := range []struct {
		label    string
		quantile float64
	}{{"best", 0}, {"median", 0.5}, {"worst", 1}, {"lower quartile", 0.25}, {"upper quartile", 0.75}} {
		if len(cases) == min(n, len(errors)) {
			break
		}
		index := order[int(rank.quantile*float64(len(order)-1))]
		if !slices.ContainsFunc(cases, func(c Case) bool { return c.Index == index }) {
			cases = append(cases, Case{Label: rank.label, Index: index})
		}
	}
	return cases
}

// Spread chooses at most n of count cases that cannot be ranked, evenly.
func Spread(count, n int) []Case {
	n = min(n, count)
	cases := make([]Case, n)
	for i := range cases {
		cases[i] = Case{Label: "case", Index: i * (count - 1) / max(n-1, 1)}
	}
	return cases
}

// CasesThatFit returns how many cases of each set, from three to five, keep a
// page near 4 MB, given the methods of all the sets and the nodes of a field.
func CasesThatFit(methods, nodes int) int {
	// A method has three pictures of about half a byte a node, and a chart.
	perCase := methods * (3*min(nodes, maxPixels*maxPixels)/2 + 30_000)
	return min(max(4_000_000/max(perCase, 1), 3), 5)
}
