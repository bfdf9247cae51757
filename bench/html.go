package bench

import (
	_ "embed" // the page
	"fmt"
	"html/template"
	"io"
	"math"

	"github.com/quoin-identity/quoin/bench/internal/chart"
)

//go:embed report.html
var pageText string

var page = template.Must(template.New("report").Parse(pageText))

type pageView struct {
	Columns []string
	// Comparison is nil for a single run.
	Comparison []template.HTML
	Runs       []runView
}

type runView struct {
	Label, Summary, Started string
	Err                     error
	Rows                    [][]string
	Notes                   []string
	Charts                  []template.HTML
}

// WriteHTML writes one page that needs no other file and runs no script. With
// several runs it begins with each one's most frequent operation, side by side.
func WriteHTML(w io.Writer, runs ...*Result) error {
	view := pageView{Columns: columns}
	var leaders []Operation
	rates := chart.Bars{Title: "Answers a second"}
	for _, r := range runs {
		view.Runs = append(view.Runs, runView{
			r.Label, r.summary(), r.Started.Format("2006-01-02 15:04:05 MST"), r.Err(), r.rows(), r.notes(), charts(r.Operations),
		})
		if len(r.Operations) > 0 {
			leader := r.Operations[0]
			leader.Name = fmt.Sprintf("%s: %s", r.Label, leader.Name)
			leaders, rates.Bars = append(leaders, leader), append(rates.Bars, chart.Bar{Name: leader.Name, Value: leader.PerSecond, Color: len(leaders)})
		}
	}
	if len(runs) > 1 {
		view.Comparison = append([]template.HTML{rates.SVG()}, charts(leaders)...)
	}
	return page.Execute(w, view)
}

// nines spreads the tail out: 90 is at 1, 99 at 2, and so on, with the slowest at 5.
func nines(percent float64) float64 { return min(5, -math.Log10(1-percent/100)) }

func charts(operations []Operation) []template.HTML {
	rates := chart.Lines{Title: "Throughput over time", X: "seconds", Y: "answers a second"}
	tails := chart.Lines{Title: "99th percentile over time", X: "seconds", Y: "milliseconds"}
	spread := chart.Lines{Title: "Latency by percentile", X: "percentile", Y: "milliseconds", XTicks: []chart.Tick{{At: 5, Text: "max"}}}
	for _, percent := range []float64{0, 50, 90, 99, 99.9, 99.99} {
		spread.XTicks = append(spread.XTicks, chart.Tick{At: nines(percent), Text: fmt.Sprint(percent)})
	}
	for _, op := range operations {
		rate, tail, latency := chart.Series{Name: op.Name}, chart.Series{Name: op.Name}, chart.Series{Name: op.Name}
		for _, s := range op.Timeline {
			rate.Points = append(rate.Points, chart.Point{X: s.Seconds, Y: s.PerSecond})
			if s.PerSecond > 0 {
				tail.Points = append(tail.Points, chart.Point{X: s.Seconds, Y: s.P99Millis})
			}
		}
		for _, p := range op.Percentiles {
			latency.Points = append(latency.Points, chart.Point{X: nines(p.Percent), Y: p.Millis})
		}
		rates.Series, tails.Series, spread.Series = append(rates.Series, rate), append(tails.Series, tail), append(spread.Series, latency)
	}
	return []template.HTML{rates.SVG(), spread.SVG(), tails.SVG()}
}
