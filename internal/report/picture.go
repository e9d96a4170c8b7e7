package report

import (
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// picture shows a field with its colour bar. Marks at its sides show the row of
// the cross-section, at height cut in [0, 1].
func picture(name, title string, f Field, s scale, cut float64) Figure {
	const side, barWidth, labelWidth, margin = 150, 8, 40, 5
	// Nodes are square, unless that would leave a sliver.
	aspect := vg.Length(min(max(float64(f.Rows)/float64(f.Cols), 0.4), 2.5))
	width, height := side*min(1, 1/aspect), side*min(1, aspect)
	return Figure{
		Name: name, title: title,
		width: side + 2*margin + barWidth + labelWidth, height: titleHeight + height + margin,
		draw: func(c draw.Canvas) {
			c = drawTitle(c, title)
			area := within(c, c.Min.X+1, c.Max.Y-height, width, height)
			c.DrawImage(area.Rectangle, s.paint(f))
			y := area.Y(cut)
			c.StrokeLine2(draw.LineStyle{Color: ink, Width: 1}, area.Max.X, y, area.Max.X+3, y)

			bar := within(c, area.Max.X+margin+2, area.Min.Y, barWidth, height)
			c.DrawImage(bar.Rectangle, s.bar())
			style := textStyle(10)
			style.YAlign = -0.35
			for _, v := range roundTicks(s.span, 6) {
				y := bar.Y((v - s.min) / (s.max - s.min))
				c.FillText(style, vg.Point{X: bar.Max.X + 3, Y: y}, tickLabel(v))
			}
		},
	}
}
