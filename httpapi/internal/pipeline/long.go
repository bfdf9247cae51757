package pipeline

import (
	"errors"
	"io"
	"log/slog"
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/stream"
)

// mostDiscarded is how many bytes of records may be replaced or deleted while a slow client reads a
// list. The list's view may be keeping all of them in memory.
const mostDiscarded = 64 << 20

// longReply is the [stream.Owner] of a call's reply.
type longReply struct {
	*Call
	discardedBefore int64
}

func (l longReply) Rest() { l.meter.Rest() }

func (l longReply) Outstays() bool {
	return l.metered.View != nil && l.Node.DB.Discards.Bytes()-l.discardedBefore > mostDiscarded
}

func (l longReply) End(err error) {
	l.release()
	l.DropView()
	if err == nil {
		return
	}
	level := slog.LevelError
	if errors.Is(err, stream.ErrSlowClient) {
		level = slog.LevelWarn
	}
	l.Node.Log.LogAttrs(l.Request.Context(), level, "a long reply was cut short", append(l.logAttributes(http.StatusOK), slog.Any("error", err))...)
}

func (c *Call) beginBody(write func(io.Writer) error) (short []byte, long *stream.Body, err error) {
	return stream.Begin(longReply{c, c.Node.DB.Discards.Bytes()}, write)
}
