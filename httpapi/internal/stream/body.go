package stream

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"runtime/debug"
	"sync"
	"time"

	"github.com/klauspost/compress/gzip"
)

// ChunkSize is about how much of a body is made at a time. A body that is shorter is sent whole.
const ChunkSize = 32 << 10

// bytesPerWork is how many bytes of a body count as one unit of work.
const bytesPerWork = 32

// patience is how long a body may take before [Owner.Outstays] is asked.
const patience = 5 * time.Second

// Owner is the request that a body answers.
type Owner interface {
	// Spend is told of work, and Rest that the body now waits for its client.
	Spend(units int)
	Rest()
	// Outstays reports whether the body costs too much to be kept any longer.
	Outstays() bool
	// End is called once when a [Body] has ended, with the error that has cut it short, if any.
	End(error)
}

// ErrOutstayed cuts short a body that has outstayed its time.
var ErrOutstayed = errors.New("the reply has taken long, and keeps too many old records in memory")

var errClosed = errors.New("the reply has been closed")

// Body is a long body that is made as it is read. It must be closed. It is for one goroutine.
type Body struct {
	// ready is what has been made and not yet read.
	ready []byte
	// zip is nil unless the body is compressed.
	zip    *gzip.Writer
	zipped bytes.Buffer

	// mu guards the rest, which the watchdog uses too.
	mu sync.Mutex
	// owner is nil once the body has ended, and err then says if it was cut short.
	owner    Owner
	err      error
	chunks   *chunker
	next     func() (struct{}, bool)
	stop     func()
	watchdog *time.Timer
}

// chunker gathers what is written, and suspends the writing whenever it has a chunk.
type chunker struct {
	owner Owner
	text  []byte
	yield func(struct{}) bool
	err   error
}

func (c *chunker) WriteString(text string) (int, error) { return c.Write([]byte(text)) }

func (c *chunker) Write(text []byte) (int, error) {
	for rest := text; len(rest) > 0; {
		part := rest[:min(len(rest), ChunkSize-len(c.text))]
		c.owner.Spend(len(part) / bytesPerWork)
		c.text, rest = append(c.text, part...), rest[len(part):]
		if len(c.text) < ChunkSize {
			break
		}
		wanted := c.yield(struct{}{})
		if !wanted {
			return 0, errClosed
		}
		c.text = c.text[:0]
	}
	return len(text), nil
}

// Begin runs write until it has ended or has made a chunk. It returns the whole of a short body, and
// otherwise a [Body]. A panic in write becomes an error.
func Begin(owner Owner, write func(io.Writer) error) (short []byte, long *Body, err error) {
	chunks := &chunker{owner: owner}
	next, stop := iter.Pull(func(yield func(struct{}) bool) {
		defer func() {
			if cause := recover(); cause != nil {
				chunks.err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
			}
		}()
		chunks.yield = yield
		chunks.err = write(chunks)
	})
	_, more := next()
	if !more {
		return chunks.text, nil, chunks.err
	}
	owner.Rest()
	b := &Body{ready: chunks.text, owner: owner, chunks: chunks, next: next, stop: stop}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.watchdog = time.AfterFunc(patience, b.watch)
	return nil, b, nil
}

// compress makes the body gzip. Call it before the first read. It keeps nothing between chunks,
// where the usual compressor would keep a megabyte for each client.
func (b *Body) compress() {
	b.zip, _ = gzip.NewWriterLevel(&b.zipped, gzip.StatelessCompression) // which fails only for an unknown level
	b.setReady(b.ready, false)
}

func (b *Body) setReady(text []byte, last bool) {
	if b.zip == nil {
		b.ready = text
		return
	}
	b.zipped.Reset()
	_, _ = b.zip.Write(text) // a buffer takes all
	if last {
		_ = b.zip.Close()
	}
	b.ready = b.zipped.Bytes()
}

// fill makes sure that something is ready, unless the body has ended.
func (b *Body) fill() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	for len(b.ready) == 0 && b.owner != nil {
		_, more := b.next()
		if b.chunks.err != nil {
			b.end(fmt.Errorf("the reply was cut short: %w", b.chunks.err))
			break
		}
		b.setReady(b.chunks.text, !more)
		b.owner.Rest()
		if !more {
			b.end(nil)
		}
	}
	return b.err
}

// end lets go of all that the body is made from.
func (b *Body) end(err error) {
	b.watchdog.Stop()
	b.stop()
	b.owner.End(err)
	b.owner, b.err, b.chunks, b.next, b.stop = nil, err, nil, nil, nil
}

func (b *Body) watch() {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.owner == nil:
	case b.owner.Outstays():
		b.end(ErrOutstayed)
	default:
		b.watchdog.Reset(time.Second)
	}
}

// Read implements [io.Reader].
func (b *Body) Read(p []byte) (int, error) {
	if err := b.fill(); err != nil {
		return 0, err
	}
	if len(b.ready) == 0 {
		return 0, io.EOF
	}
	n := copy(p, b.ready)
	b.ready = b.ready[n:]
	return n, nil
}

// WriteTo implements [io.WriterTo], with one write for each chunk.
func (b *Body) WriteTo(w io.Writer) (total int64, err error) {
	for {
		if err := b.fill(); err != nil || len(b.ready) == 0 {
			return total, err
		}
		n, err := w.Write(b.ready)
		b.ready, total = b.ready[n:], total+int64(n)
		if err != nil {
			return total, err
		}
	}
}

// Close implements [io.Closer]. It may be called more than once.
func (b *Body) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.owner != nil {
		b.end(nil)
		b.err = errClosed
	}
	return nil
}
