package bench

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/quoin-identity/quoin/bench/internal/chart"
)

var columns = []string{"operation", "answers", "a second", "p50", "p99", "p99.9", "max", "errors", "wrong"}

// rows returns the cells under [columns].
func (r *Result) rows() (rows [][]string) {
	operations := r.Operations
	if r.Backlog != nil {
		operations = append(operations[:len(operations):len(operations)], *r.Backlog)
	}
	for _, op := range operations {
		row := []string{op.Name, chart.Number(float64(op.Count)), chart.Number(op.PerSecond)}
		for _, percent := range []float64{50, 99, 99.9, 100} {
			cell := "-"
			for _, p := range op.Percentiles {
				if p.Percent == percent {
					cell = chart.Number(p.Millis)
				}
			}
			row = append(row, cell)
		}
		failed, wrong := r.faults(op.Name)
		rows = append(rows, append(row, strconv.FormatInt(failed, 10), strconv.FormatInt(wrong, 10)))
	}
	return rows
}

// summary says how the run was made.
func (r *Result) summary() string {
	pace := "a closed loop"
	if r.Rate > 0 {
		pace = chart.Number(r.Rate) + " a second"
	}
	text := fmt.Sprintf("%s against %s: %s on %d connections for %s s", r.Scenario, r.Target, pace, r.Connections, chart.Number(r.Seconds))
	if r.Interrupted {
		text += ", stopped early"
	}
	return text
}

// notes says what the table's figures alone might hide.
func (r *Result) notes() (notes []string) {
	for _, f := range r.Faults {
		kind := "Error"
		if f.Wrong {
			kind = "WRONG"
		}
		notes = append(notes, fmt.Sprintf("%s: %s: %s (%d times)", kind, f.Operation, f.Message, f.Count))
	}
	if r.Backlog != nil {
		notes = append(notes, "The rate was not kept up. Lower it, or add connections if the server has room to spare.")
	}
	return notes
}

// plain keeps text from a file from steering a terminal.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// WriteTable writes runs as text, one after another.
func WriteTable(w io.Writer, runs ...*Result) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	for i, r := range runs {
		if i > 0 {
			fmt.Fprintln(table)
		}
		fmt.Fprintf(table, "%s\n%s\nLatency is in milliseconds.\n\n", plain(r.Label), plain(r.summary()))
		for _, row := range append([][]string{columns}, r.rows()...) {
			for _, cell := range row {
				fmt.Fprint(table, plain(cell), "\t")
			}
			fmt.Fprintln(table)
		}
		for _, note := range r.notes() {
			fmt.Fprintln(table, plain(note))
		}
	}
	return table.Flush()
}
