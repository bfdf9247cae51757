// Package chart draws lines and bars as SVG. The libraries for this bring fonts or
// scripts of several megabytes, which a server's binary and each report would carry.
package chart

import (
	"fmt"
	"html"
	"html/template"
	"math"
	"strings"
)

const width, lineHeight = 640, 18

// colors stay apart for the colour-blind. After the last, lines are dashed.
var colors = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444"}

// canvas escapes all text that is put on it.
type canvas struct{ strings.Builder }

func (c *canvas) text(x, y float64, anchor, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`+"\n", x, y, anchor, html.EscapeString(text))
}

func (c *canvas) rule(x1, y1, x2, y2 float64) {
	fmt.Fprintf(c, `<path d="M%.1f %.1fL%.1f %.1f" stroke="#dfe3e9"/>`+"\n", x1, y1, x2, y2)
}

func (c *canvas) finish(title string, height float64) template.HTML {
	return template.HTML(fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="%[1]s" width="%[2]d" height="%.0[3]f" viewBox="0 0 %[2]d %.0[3]f" font-family="system-ui, sans-serif" font-size="12" fill="#1c2430">
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="8" y="18" font-size="14" font-weight="600">%[1]s</text>
%[4]s</svg>
`, html.EscapeString(title), width, height, c.String()))
}

// Point is a place on a line.
type Point struct{ X, Y float64 }

// Series is a line.
type Series struct {
	Name   string
	Points []Point
}

// Lines is a chart whose Y axis is logarithmic if its values are far apart.
type Lines struct {
	Title, X, Y string
	// XTicks, if set, replace the usual ones.
	XTicks []Tick
	Series []Series
}

// SVG draws the chart.
func (l Lines) SVG() template.HTML {
	const left, right, top, bottom = 70, width - 24, 48, 270
	var xs, ys []float64
	for _, tick := range l.XTicks {
		xs = append(xs, tick.At)
	}
	for _, s := range l.Series {
		for _, p := range s.Points {
			xs, ys = append(xs, p.X), append(ys, p.Y)
		}
	}
	x, y := linear(xs, left, right), fitting(ys, bottom, top)
	if l.XTicks != nil {
		x.ticks = l.XTicks
	}
	var c canvas
	for _, tick := range x.ticks {
		c.rule(x.at(tick.At), top, x.at(tick.At), bottom)
		c.text(x.at(tick.At), bottom+16, "middle", tick.Text)
	}
	for _, tick := range y.ticks {
		c.rule(left, y.at(tick.At), right, y.at(tick.At))
		c.text(left-6, y.at(tick.At)+4, "end", tick.Text)
	}
	c.text(8, top-11, "start", y.name(l.Y))
	c.text(right, bottom+32, "end", l.X)
	const legend = bottom + 44
	for i, s := range l.Series {
		stroke := fmt.Sprintf(`fill="none" stroke="%s" stroke-width="2" stroke-linejoin="round" stroke-linecap="round"`, colors[i%len(colors)])
		if i >= len(colors) {
			stroke += ` stroke-dasharray="5 4"`
		}
		var points strings.Builder
		for _, p := range s.Points {
			fmt.Fprintf(&points, "%.1f,%.1f ", x.at(p.X), y.at(p.Y))
		}
		if len(s.Points) == 1 { // a line to itself shows as a dot
			points.WriteString(points.String())
		}
		row := float64(legend + i*lineHeight)
		fmt.Fprintf(&c, `<polyline points="%s" %s><title>%s</title></polyline><path d="M%d %.0fh22" %[2]s/>`+"\n", &points, stroke, html.EscapeString(s.Name), left, row-4)
		c.text(left+30, row, "start", s.Name)
	}
	return c.finish(l.Title, float64(legend+len(l.Series)*lineHeight))
}

// Bar is a value. Bars of the same Color belong together.
type Bar struct {
	Name  string
	Value float64
	Color int
}

// Bars is a chart of lengths from zero.
type Bars struct {
	Title string
	Bars  []Bar
}

// SVG draws the chart.
func (b Bars) SVG() template.HTML {
	const left, right, top, step = 8, width - 70, 44, 40
	var most float64
	for _, bar := range b.Bars {
		most = max(most, bar.Value)
	}
	var c canvas
	for i, bar := range b.Bars {
		y, length := float64(top+i*step), max(1, (right-left)*bar.Value/math.Max(most, math.SmallestNonzeroFloat64))
		c.text(left, y, "start", bar.Name)
		fmt.Fprintf(&c, `<rect x="%d" y="%.0f" width="%.1f" height="16" fill="%s"/>`+"\n", left, y+5, length, colors[bar.Color%len(colors)])
		c.text(left+length+6, y+17, "start", Number(bar.Value))
	}
	return c.finish(b.Title, float64(top+len(b.Bars)*step-8))
}
