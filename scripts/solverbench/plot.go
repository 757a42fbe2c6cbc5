//go:build linux

package main

import (
	"bytes"
	"fmt"
	"math"
	"slices"
)

// The size of a panel, and the margins around its axes, in pixels.
const (
	panelWidth, panelHeight = 440, 280
	left, right             = 56, 24
	top, bottom             = 36, 44
)

// colours run from light to dark as the number of stages grows.
var colours = []string{"#e6a800", "#7fb800", "#22a884", "#2a8f9e", "#33638d", "#4b3f8f", "#440154"}

// plot draws time and iterations against N for both methods, as an SVG image.
func plot(vda, newton []series) []byte {
	var svg bytes.Buffer
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="12">
<title>Time and iterations of VDA and Newton against the number of tasks</title>
<rect width="100%%" height="100%%" fill="white"/>
`, 2*panelWidth, 2*panelHeight+28)
	millis := func(s series) []float64 { return s.millis }
	iterations := func(s series) []float64 { return s.iterations }
	panel(&svg, 0, 0, fmt.Sprintf("VDA at ε = %g: milliseconds", paperEpsilon), vda, millis)
	panel(&svg, 1, 0, "Newton: milliseconds", newton, millis)
	panel(&svg, 0, 1, "VDA: iterations", vda, iterations)
	panel(&svg, 1, 1, "Newton: steps", newton, iterations)
	for i, s := range vda {
		x, y := 170+80*i, 2*panelHeight+10
		fmt.Fprintf(&svg, `<path d="M%d %dh20" stroke="%s" stroke-width="3"/><text x="%d" y="%d">M = %d</text>`+"\n", x, y, colours[i], x+25, y+4, s.stages)
	}
	svg.WriteString("</svg>\n")
	return svg.Bytes()
}

func panel(svg *bytes.Buffer, column, row int, title string, lines []series, values func(series) []float64) {
	most := 0.0
	for _, s := range lines {
		most = max(most, slices.Max(values(s)))
	}
	tick := roundUp(most / 5)
	ticks, tasks := int(math.Ceil(most/tick)), lines[0].tasks
	x := func(n float64) float64 { return left + n/slices.Max(tasks)*(panelWidth-left-right) }
	y := func(v float64) float64 {
		return panelHeight - bottom - v/(float64(ticks)*tick)*(panelHeight-top-bottom)
	}

	fmt.Fprintf(svg, `<g transform="translate(%d %d)"><text x="%d" y="22" font-weight="bold">%s</text>`+"\n", column*panelWidth, row*panelHeight, left, title)
	for i := range ticks + 1 {
		v := float64(i) * tick
		fmt.Fprintf(svg, `<path d="M%d %.1fH%d" stroke="#ddd"/><text x="%d" y="%.1f" text-anchor="end">%.4g</text>`+"\n", left, y(v), panelWidth-right, left-6, y(v)+4, v)
	}
	for _, n := range tasks {
		fmt.Fprintf(svg, `<text x="%.1f" y="%d" text-anchor="middle">%g</text>`+"\n", x(n), panelHeight-bottom+16, n)
	}
	fmt.Fprintf(svg, `<text x="%d" y="%d" text-anchor="middle">tasks, N</text>`+"\n", (panelWidth+left-right)/2, panelHeight-10)
	for i, s := range lines {
		fmt.Fprintf(svg, `<polyline fill="none" stroke="%s" stroke-width="2" points="`, colours[i])
		for k, v := range values(s) {
			fmt.Fprintf(svg, "%.1f,%.1f ", x(s.tasks[k]), y(v))
		}
		svg.WriteString("\"/>\n")
	}
	svg.WriteString("</g>\n")
}

// roundUp returns the next number that is 1, 2 or 5 times a power of ten.
func roundUp(x float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(x)))
	for _, factor := range []float64{1, 2, 5} {
		if x <= factor*unit {
			return factor * unit
		}
	}
	return 10 * unit
}
