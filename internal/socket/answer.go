package socket

import (
	"net/netip"
	"time"
)

// Answerer answers some requests without a wait. It is for one goroutine at a time.
type Answerer interface {
	// Answer looks at the start of what has been received. If it answers a request, it takes that off
	// Received, and appends to Reply. Otherwise it changes neither.
	Answer(*Exchange) Outcome
}

// Exchange is what an [Answerer] works on. It must keep nothing that points into Received or Reply.
type Exchange struct {
	Received, Reply []byte
	// Tail may be set to the rest of the reply.
	Tail Tail
	// Peer is the zero address if the connection has none.
	Peer netip.Addr
	// Now is about when the bytes were received.
	Now time.Time
	// CaughtUp says that [Server.CatchUp] has been called since then, and has succeeded.
	CaughtUp bool
	// Draining says that the server is stopping.
	Draining bool
}

// Tail is the long end of a reply. It is made only just before it is sent, in a buffer that is still in the
// processor's nearest cache. The answerer may answer other requests meanwhile, which must not change it.
type Tail interface {
	AppendTail(dst []byte) []byte
}

// Outcome is what an [Answerer] has done.
type Outcome int

// The outcomes.
const (
	// Declined leaves the request, untouched, to the full server.
	Declined Outcome = iota
	// Answered is a reply after which the connection stays open.
	Answered
	// AnsweredLast is a reply after which it is closed.
	AnsweredLast
	// MustWait asks for the request again, after [Server.CatchUp].
	MustWait
)
