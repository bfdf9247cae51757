package socket

import (
	"bytes"
	"slices"
	"time"
)

// worker is what a goroutine needs to answer requests. It takes several connections through each step
// together: reading, answering, sending. That keeps the answerer in the processor's caches.
type worker struct {
	front    *front
	answerer Answerer
	Exchange
	// taken is about when the replies are sent, which after a wait is later than Now.
	taken time.Time
	turns []turn
	// joined is a reply with its tail.
	joined []byte
	// waiting is the connections whose next request must wait.
	waiting []*conn
}

// turn is a polled connection that a worker has.
type turn struct {
	*conn
	unanswered []byte
	// Its replies lie in the worker's, and last is the outcome of its last request.
	from, to int
	tail     Tail
	last     Outcome
}

const mostTurns = 16

func (f *front) takeWorker(caughtUp bool) *worker {
	w := f.workers.Get().(*worker)
	w.taken = time.Now()
	w.Now, w.CaughtUp, w.Draining = w.taken, caughtUp, f.draining.Load()
	return w
}

// release finishes the turns, and has the waiting connections share one wait.
func (w *worker) release() {
	w.finishTurns()
	if w.waiting != nil {
		go w.front.answerAfterWait(w.waiting)
	}
	w.waiting, w.Received, w.Tail = nil, nil, nil
	w.front.workers.Put(w)
}

// fullReply is the length past which the replies to pipelined requests are sent before any more is made.
const fullReply = 16 << 10

// answer appends the replies to some of a connection's requests, and returns the rest. It leaves a tail only
// for the last request of a polled connection.
func (w *worker) answer(c *conn, received []byte) (rest []byte, last Outcome) {
	w.Peer, w.Received, w.Tail = c.address.Addr(), received, nil
	full := len(w.Reply) + fullReply
	for last = Answered; last == Answered && len(w.Received) > 0 && len(w.Reply) < full; {
		last = w.answerer.Answer(&w.Exchange)
		if w.Tail != nil && (len(w.Received) > 0 || c.polled == nil) {
			w.Reply, w.Tail = w.Tail.AppendTail(w.Reply), nil
		}
	}
	return w.Received, last
}

// take gives a turn to a connection with some bytes, which must last until the turns are finished.
func (w *worker) take(c *conn, received []byte) {
	w.turns = append(w.turns, turn{conn: c, unanswered: received})
	if len(w.turns) == mostTurns {
		w.finishTurns()
	}
}

// finishTurns takes each connection as far as it can without a wait, and passes it on.
func (w *worker) finishTurns() {
	for len(w.turns) > 0 {
		w.Reply = w.Reply[:0]
		for i := range w.turns {
			t := &w.turns[i]
			t.from = len(w.Reply)
			t.unanswered, t.last = w.answer(t.conn, t.unanswered)
			t.to, t.tail = len(w.Reply), w.Tail
		}
		w.turns = slices.DeleteFunc(w.turns, w.send)
	}
}

// send reports whether the connection has been passed on, or has more that can be answered.
func (w *worker) send(t turn) (passedOn bool) {
	unsent := w.Reply[t.from:t.to]
	if t.tail != nil {
		w.joined = t.tail.AppendTail(append(w.joined[:0], unsent...))
		unsent = w.joined
	}
	if len(unsent) > 0 {
		t.answered()
		unsent = unsent[t.polled.writeSome(unsent):]
	}
	if len(unsent) == 0 && t.last == Answered && len(t.unanswered) > 0 {
		return false
	}
	t.pending = nil
	if len(t.unanswered) > 0 {
		t.pending = bytes.Clone(t.unanswered)
	}
	switch {
	case len(unsent) > 0:
		go t.sendRest(bytes.Clone(unsent), t.last)
	case t.last == MustWait:
		w.waiting = append(w.waiting, t.conn)
	default:
		t.proceed(t.last, w.taken)
	}
	return true
}

// sendRest waits for a slow reader, whose address is charged for what that holds.
func (c *conn) sendRest(unsent []byte, last Outcome) {
	err := c.hold(len(unsent) + len(c.pending))
	if err == nil {
		_, err = writeWithin(c.Conn, unsent, c.front.Timeouts.Write)
	}
	if err != nil {
		c.abort()
		return
	}
	c.answered()
	c.proceed(last, time.Now())
}

// proceed passes on a polled connection whose replies have been sent.
func (c *conn) proceed(last Outcome, now time.Time) {
	switch {
	case last == AnsweredLast && c.front.draining.Load():
		go c.leave()
	case last == AnsweredLast:
		c.abort()
	case len(c.pending) > 0:
		c.front.lender.lend(c)
	default:
		c.rest(now)
	}
}

func (f *front) answerAfterWait(waiting []*conn) {
	began := time.Now()
	err := f.CatchUp()
	w := f.takeWorker(true)
	w.Now = began
	defer w.release()
	for _, c := range waiting {
		if err == nil {
			w.take(c, c.pending)
		} else {
			f.lender.lend(c)
		}
	}
}
