// Package progress shows how far a long job has come. It redraws a line only on a terminal, so a
// log file gets plain lines. A [Bar] is for one goroutine.
package progress

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// Bar is one job's progress: a line that redraws itself on a terminal, and elsewhere a
// new line every ten seconds. It is for one goroutine.
type Bar struct {
	to          io.Writer
	text        string
	done, total int64
	// live is nil if there is no terminal.
	live    *progressbar.ProgressBar
	printed time.Time
}

// New begins a job of some steps, or if total is not positive of an unknown number.
func New(to io.Writer, text string, total int64) *Bar {
	b := &Bar{to: to, text: text, total: total, printed: time.Now()}
	if file, ok := to.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		if total <= 0 {
			total = -1
		}
		b.live = progressbar.NewOptions64(total,
			progressbar.OptionSetWriter(to), progressbar.OptionSetDescription(text), progressbar.OptionSetWidth(12),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false), progressbar.OptionSetSpinnerChangeInterval(0),
			func(bar *progressbar.ProgressBar) {
				if total < 0 {
					progressbar.OptionShowCount()(bar)
				}
			})
	}
	return b
}

// Spin shows the seconds of a job that can't count its steps, until it is stopped.
func Spin(to io.Writer, text string) (stop func()) {
	b, over, gone := New(to, text, 0), make(chan struct{}), make(chan struct{})
	go func() {
		defer close(gone)
		defer b.Close()
		seconds := time.Tick(time.Second)
		for {
			select {
			case <-over:
				return
			case <-seconds:
				b.Add(1)
			}
		}
	}()
	return func() { close(over); <-gone }
}

// Describe replaces the job's text.
func (b *Bar) Describe(text string) {
	b.text = text
	if b.live != nil {
		b.live.Describe(text)
	}
}

// Add counts steps as done.
func (b *Bar) Add(steps int) { b.Set(b.done + int64(steps)) }

// Set says how many steps are done.
func (b *Bar) Set(done int64) {
	b.done = done
	switch {
	case b.live != nil:
		_ = b.live.Set64(done) // a terminal that has gone can't be told
	case time.Since(b.printed) < 10*time.Second:
	case b.total > 0:
		fmt.Fprintf(b.to, "%s: %d%%\n", b.text, min(100, 100*done/b.total))
		b.printed = time.Now()
	default:
		fmt.Fprintf(b.to, "%s: %d\n", b.text, done)
		b.printed = time.Now()
	}
}

// Close takes the line off the terminal.
func (b *Bar) Close() {
	if b.live != nil {
		_ = b.live.Finish()
		fmt.Fprint(b.to, "\r\x1b[K") // with any ^C that the terminal has echoed
	}
}
