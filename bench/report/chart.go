package main

import (
	"fmt"
	"html"
	"math"
	"strings"
)

// A bar is how many times as fast as a peer one job is.
type bar struct {
	label, peer string
	ratio       float64
}

func (b bar) figure() string {
	if b.ratio >= 10 {
		return fmt.Sprintf("%.0f×", b.ratio)
	}
	return fmt.Sprintf("%.1f×", b.ratio)
}

// chart draws the bars from 1×, on a logarithmic scale, as SVG.
func chart(bars []bar) string {
	const width, left, right, top, step = 780, 370, 60, 44, 30
	most := 2.0
	for _, b := range bars {
		most = max(most, b.ratio)
	}
	x := func(ratio float64) float64 { return left + (width-left-right)*math.Log(ratio)/math.Log(most) }
	bottom := top + step*len(bars)

	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13" fill="#1f2328">`+"\n", width, bottom+30)
	svg.WriteString(`<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	svg.WriteString(`<text x="16" y="26" font-weight="bold">Times as fast as the peer (logarithmic scale)</text>` + "\n")
	for _, tick := range []float64{1, 2, 5, 10, 20, 50, 100, 200} {
		if tick <= most {
			fmt.Fprintf(&svg, `<path d="M%.1f %dV%d" stroke="#d1d9e0"/><text x="%.1[1]f" y="%[4]d" text-anchor="middle" fill="#59636e">%[5]g×</text>`+"\n", x(tick), top, bottom, bottom+18, tick)
		}
	}
	for i, b := range bars {
		y, from, to := top+step*i, min(x(1), x(b.ratio)), max(x(1), x(b.ratio))
		fmt.Fprintf(&svg, `<text x="16" y="%d">%s <tspan fill="#59636e">vs %s</tspan></text>`, y+19, html.EscapeString(b.label), html.EscapeString(b.peer))
		fmt.Fprintf(&svg, `<rect x="%.1f" y="%d" width="%.1f" height="18" fill="#0969da"/>`, from, y+6, max(to-from, 1))
		fmt.Fprintf(&svg, `<text x="%.1f" y="%d" font-weight="bold">%s</text>`+"\n", to+6, y+19, b.figure())
	}
	svg.WriteString("</svg>\n")
	return svg.String()
}
