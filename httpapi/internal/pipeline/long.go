package pipeline

import (
	"errors"
	"log/slog"
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/stream"
)

// mostDiscarded is how many bytes of records may be replaced or deleted while a tenant's long list is
// being made. The list's view may be keeping all of them in memory.
const mostDiscarded = 64 << 20

// Outstays reports whether the call's view has come to cost too much to be kept.
func (c *Call) Outstays() bool {
	return !c.operator && c.metered.View != nil && c.Node.DB.Discards.Bytes()-c.discardedBefore > mostDiscarded
}

// longReply is the [stream.Owner] of a call's reply.
type longReply struct{ *Call }

func (l longReply) Rest() { l.meter.Rest() }

func (l longReply) End(err error) {
	l.release()
	l.DropView()
	if err == nil {
		return
	}
	level := slog.LevelError
	if errors.Is(err, stream.ErrOutstayed) {
		level = slog.LevelWarn
	}
	l.Node.Log.LogAttrs(l.Request.Context(), level, "a long reply was cut short", append(l.logLine(http.StatusOK).Attributes(), slog.Any("error", err))...)
}
