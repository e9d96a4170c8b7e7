package report

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// chart is a figure of curves over two axes.
type chart struct {
	title, xLabel, yLabel string
	// logY asks for a logarithmic axis, which is used if all values are positive.
	logY bool
	// diagonal adds the line y = x.
	diagonal bool
	series   []series
}

// series is one curve, cloud of points or band. It is in the legend if it has a name.
type series struct {
	name   string
	color  color.NRGBA
	mark   mark
	points []Point
}

type mark int

const (
	solid mark = iota
	thin
	dashed
	dots
	dottedLine // a solid line through dots
	filled     // a polygon
)

const chartWidth, chartHeight = 330, 235

func (ch *chart) add(name string, c color.NRGBA, m mark, points []Point) {
	points = slices.DeleteFunc(slices.Clone(points), func(p Point) bool { return !finite(p.X) || !finite(p.Y) })
	if len(points) == 1 && m != filled {
		m = dots
	}
	if len(points) > 0 {
		ch.series = append(ch.series, series{name, c, m, points})
	}
}

// figures returns the chart, or nothing if it is empty.
func (ch *chart) figures(name string) []Figure {
	if len(ch.series) == 0 {
		return nil
	}
	return []Figure{{Name: name, title: ch.title, width: chartWidth, height: chartHeight, draw: ch.draw}}
}

func (ch *chart) draw(c draw.Canvas) {
	var xs, ys span
	for _, s := range ch.series {
		for _, p := range s.points {
			xs.add(p.X)
			ys.add(p.Y)
		}
	}
	if ch.diagonal {
		xs.add(0)
		xs.add(ys.max)
		ys.add(0)
		ys.add(xs.max)
	}
	p := plot.New()
	p.BackgroundColor = nil
	setAxis(&p.X, ch.xLabel, xs.widened(), false)
	setAxis(&p.Y, ch.yLabel, ys.widened(), ch.logY && ys.min > 0 && ys.max > 4*ys.min)
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = gridColor, gridColor
	grid.Vertical.Width, grid.Horizontal.Width = 0.6, 0.6
	p.Add(grid)
	if ch.diagonal {
		p.Add(series{color: muted, mark: dashed, points: []Point{{0, 0}, {xs.max, xs.max}}})
	}
	for _, s := range ch.series {
		p.Add(s)
	}
	p.Draw(draw.Crop(ch.drawLegend(drawTitle(c, ch.title)), 1, -4, 2, -4))
}

// drawLegend puts the legend above the axes, where it can hide no data, and
// returns the space below it.
func (ch *chart) drawLegend(c draw.Canvas) draw.Canvas {
	const sample, lineHeight, maxLines = 14, 13, 5
	style := textStyle(10)
	style.YAlign = -0.35
	x, line := c.Min.X+1, vg.Length(0)
	for _, s := range ch.series {
		if s.name == "" {
			continue
		}
		name := fit(style, s.name, chartWidth/2)
		width := sample + 4 + style.Width(name)
		if x+width > c.Max.X {
			if line == maxLines-1 {
				break
			}
			x, line = c.Min.X+1, line+1
		}
		y := c.Max.Y - 4 - line*lineHeight
		switch s.mark {
		case filled:
			s.stroke(c, []vg.Point{{X: x, Y: y - 4}, {X: x + sample, Y: y - 4}, {X: x + sample, Y: y + 4}, {X: x, Y: y + 4}})
		case dots:
			s.stroke(c, []vg.Point{{X: x + sample/2, Y: y}})
		default:
			s.stroke(c, []vg.Point{{X: x, Y: y}, {X: x + sample, Y: y}})
		}
		c.FillText(style, vg.Point{X: x + sample + 4, Y: y}, name)
		x += width + 10
	}
	c.Max.Y -= (line + 1) * lineHeight
	return c
}

// Plot implements [plot.Plotter].
func (s series) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	// A tenth of a point is invisible, and keeps the SVG short.
	round := func(l vg.Length) vg.Length { return vg.Length(math.Round(float64(l)*10) / 10) }
	points := make([]vg.Point, len(s.points))
	for i, q := range s.points {
		points[i] = vg.Point{X: round(x(q.X)), Y: round(y(q.Y))}
	}
	s.stroke(c, points)
}

func (s series) stroke(c draw.Canvas, points []vg.Point) {
	line := draw.LineStyle{Color: s.color, Width: 1.5}
	switch s.mark {
	case filled:
		c.FillPolygon(color.NRGBA{R: s.color.R, G: s.color.G, B: s.color.B, A: 0x50}, points)
		return
	case thin:
		line.Width = 0.8
	case dashed:
		line.Width, line.Dashes = 1.1, []vg.Length{4, 2.5}
	}
	if s.mark != dots {
		c.StrokeLines(line, points)
	}
	if s.mark == dots || s.mark == dottedLine {
		// Diamonds in one path take a third of the bytes of circles.
		const r = 2.4
		var path vg.Path
		for _, p := range points {
			path.Move(vg.Point{X: p.X - r, Y: p.Y})
			path.Line(vg.Point{X: p.X, Y: p.Y + r})
			path.Line(vg.Point{X: p.X + r, Y: p.Y})
			path.Line(vg.Point{X: p.X, Y: p.Y - r})
			path.Close()
		}
		c.SetColor(s.color)
		c.Fill(path)
	}
}

func setAxis(a *plot.Axis, label string, s span, logarithmic bool) {
	a.Label.Text = label
	a.Label.TextStyle.Font, a.Label.TextStyle.Color = textStyle(10.5).Font, ink
	a.Label.Padding = 3
	a.Tick.Label.Font, a.Tick.Label.Color = textStyle(10).Font, ink
	a.Color, a.Tick.Color = muted, muted
	a.Tick.Length, a.Padding = 3, 0

	values := roundTicks(s, 7)
	pad := (s.max - s.min) * 0.03
	a.Min, a.Max = s.min-pad, s.max+pad
	if logarithmic {
		a.Scale = plot.LogScale{}
		a.Min, a.Max = s.min/1.15, s.max*1.15
		values = logTicks(a.Min, a.Max)
	}
	var ticks plot.ConstantTicks
	for _, v := range values {
		ticks = append(ticks, plot.Tick{Value: v, Label: tickLabel(v)})
	}
	a.Tick.Marker = ticks
}

func logTicks(low, high float64) []float64 {
	decades := math.Log10(high / low)
	multiples := []float64{1}
	if decades < 1.2 {
		multiples = []float64{1, 2, 3, 5, 7}
	} else if decades < 2.5 {
		multiples = []float64{1, 2, 5}
	}
	var ticks []float64
	for e := math.Floor(math.Log10(low)); e <= math.Log10(high); e += math.Ceil(decades / 7) {
		for _, m := range multiples {
			if v := m * math.Pow(10, e); v >= low && v <= high {
				ticks = append(ticks, v)
			}
		}
	}
	return ticks
}

// maxPoints bounds the points of a curve, and with it the size of the page.
const maxPoints = 240

// thinned returns at most maxPoints evenly spaced points, with the first and last.
func thinned(points []Point) []Point {
	if len(points) <= maxPoints {
		return points
	}
	kept := make([]Point, maxPoints)
	for i := range kept {
		kept[i] = points[i*(len(points)-1)/(maxPoints-1)]
	}
	return kept
}

// curve plots values against x = 0, step, 2·step and so on.
func curve(values []float32, step float64) []Point {
	points := make([]Point, len(values))
	for i, v := range values {
		points[i] = Point{float64(i) * step, float64(v)}
	}
	return thinned(points)
}
