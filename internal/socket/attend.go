package socket

import "time"

// usualRequest has room for the whole of most requests, which then do not count as coming in parts.
const usualRequest = 2 << 10

// attend serves a connection that no loop watches, until it ends.
func (c *conn) attend() {
	buffer := make([]byte, usualRequest)
	for c.resume(); ; c.rest(time.Now()) {
		n, _ := c.Conn.Read(buffer) // an error that comes with some bytes comes again
		if !c.resting.CompareAndSwap(true, false) || n == 0 {
			c.abort()
			return
		}
		c.pending = buffer[:n]
		last := c.answerPending(false)
		if last == MustWait && c.front.CatchUp() == nil {
			last = c.answerPending(true)
		}
		if last == AnsweredLast {
			c.leave()
			return
		}
		if len(c.pending) > 0 && !c.handle() {
			return
		}
	}
}

func (c *conn) answerPending(caughtUp bool) (last Outcome) {
	w := c.front.takeWorker(caughtUp)
	defer w.release()
	for last = Answered; last == Answered && len(c.pending) > 0; {
		w.Reply = w.Reply[:0]
		c.pending, last = w.answer(c, c.pending)
		if len(w.Reply) == 0 {
			break
		}
		if _, err := c.Write(w.Reply); err != nil {
			return AnsweredLast
		}
	}
	return last
}
