package accesslog

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestEachWritersLinesAreWholeAndInOrderAmongOrdinaryOnes(t *testing.T) {
	const writers, each = 4, 900
	var got bytes.Buffer
	h := NewHandler(&got, false, slog.LevelInfo)
	var all sync.WaitGroup
	for writer := range writers {
		all.Go(func() {
			for i := 0; i < each; i += 3 {
				Write(t.Context(), h, usualLine(fmt.Sprint(writer, "-", i)), noon, noon)
				slog.New(h).Info("other", "user_id", fmt.Sprint(writer, "-", i+1))
				slog.New(h).With("user_id", fmt.Sprint(writer, "-", i+2)).Info("other")
			}
		})
	}
	all.Wait()
	h.Close()
	whole := regexp.MustCompile(`^time=\S+ level=INFO msg=(?:other|request .* client=::1) user_id=(\d)-(\d+)(?: ms=0)?\n$`)
	next := map[string]int{}
	for line := range strings.Lines(got.String()) {
		parts := whole.FindStringSubmatch(line)
		if parts == nil || parts[2] != strconv.Itoa(next[parts[1]]) {
			t.Fatalf("after %v lines came %q", next, line)
		}
		next[parts[1]]++
	}
	if lines := strings.Count(got.String(), "\n"); lines != writers*each {
		t.Errorf("got %d lines, want %d", lines, writers*each)
	}
}

// writes passes on each write, and waits until it is received.
type writes chan string

func (w writes) Write(text []byte) (int, error) {
	w <- string(text)
	return len(text), nil
}

func TestLinesShareAWriteAndWaitOnlyBrieflyForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		to := make(writes)
		b := newBuffer(to)
		defer b.close()
		for first, wantWait := range map[string]time.Duration{"short\n": batchDelay, strings.Repeat("x", batchSize-2) + "\n": 0} {
			began := time.Now()
			b.add([]byte(first))
			b.add([]byte("next\n"))
			if got := <-to; got != first+"next\n" || time.Since(began) != wantWait {
				t.Errorf("got %.20q after %v, want both lines after %v", got, time.Since(began), wantWait)
			}
		}
	})
}

func TestCloseWritesWhatWaitsAndLaterLinesAreWrittenAtOnce(t *testing.T) {
	var got bytes.Buffer
	h := NewHandler(&got, true, slog.LevelInfo)
	expectLast := func(lines int, text string) {
		t.Helper()
		if strings.Count(got.String(), "\n") != lines || !strings.HasSuffix(got.String(), text+"}\n") {
			t.Fatalf("want %d lines that end in %s, got:\n%s", lines, text, &got)
		}
	}
	Write(t.Context(), h, usualLine("before"), noon, noon)
	h.Close()
	expectLast(1, `"before","ms":0`)
	Write(t.Context(), h, usualLine("after"), noon, noon)
	expectLast(2, `"after","ms":0`)
	slog.New(h).Info("stopped")
	h.Close()
	expectLast(3, `"stopped"`)
}

func TestAStalledReaderBoundsTheBacklogAndLosesNothing(t *testing.T) {
	const lineSize, lines = 1 << 10, 3 * backlog >> 10
	filler := strings.Repeat("x", lineSize-len("12345\n"))
	for _, closeWhileStalled := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			reader, writer := io.Pipe()
			b := newBuffer(writer)
			var want strings.Builder
			var accepted atomic.Int64
			go func() {
				for i := range lines {
					line := fmt.Sprintf("%05d%s\n", i, filler)
					want.WriteString(line)
					b.add([]byte(line))
					accepted.Add(lineSize)
				}
				b.close()
				_ = writer.Close()
			}()
			synctest.Wait()
			if held := accepted.Load(); held < backlog || held > 2*backlog { // one batch is being written, and one waits
				t.Errorf("%d bytes wait for the reader", held)
			}
			if closeWhileStalled {
				go b.close()
				synctest.Wait()
			}
			got, _ := io.ReadAll(reader)
			expectLines(t, string(got), want.String())
		})
	}
}
