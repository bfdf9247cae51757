package socket_test

import (
	"io"
	"strings"
	"testing"
	"time"
)

func TestALastReplyEndsTheConnection(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.start()
		for _, request := range []string{"echo last", "tail last", "wait last"} {
			for _, c := range []*client{s.dial(), s.idle()} {
				c.ask(request, byAnswerer)
				c.expectEnd()
			}
			c := s.dial()
			c.send(request + "\necho\n")
			c.expect(byAnswerer + replyTo(request))
			c.expectEnd()
		}
	})
}

func TestALastReplyArrivesThoughMoreWasSentDuringItsWait(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.CatchUp = s.gate.pass
		s.start()
		var waiting []*client
		for i := range onEveryLoop() {
			c := s.dial()
			c.send("wait last\n")
			s.awaitGate(i + 1)
			c.send("echo\n")
			waiting = append(waiting, c)
		}
		s.gate.open()
		for _, c := range waiting {
			c.expect(byAnswerer + "wait last\n")
		}
	})
}

func TestAPeerThatHalfClosesGetsItsReplyAndIsLetGo(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.start()
		for _, request := range []string{"echo", "tail", "wait", "decline", "big 1000000"} {
			for _, connect := range []func() *client{s.dial, s.idle} {
				c := connect()
				c.send(request + "\n")
				c.closeWrite()
				c.expectFromEither(request)
				c.expectEnd()
			}
		}
	})
}

func TestAnEndAfterAReplyOrHalfARequestNeedsNoTimeout(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.start()
		for _, sent := range []string{"", "half"} {
			c := s.idle()
			c.send(sent)
			c.closeWrite()
			c.expectEnd()
		}
	})
}

func TestAResetFreesTheSeatInAnyState(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.start()
		for _, sent := range []string{"", "half", "wait\n", huge + "\n", "decline\n" + huge + "\n"} {
			c := s.idle()
			c.send(sent)
			if strings.Contains(sent, huge) {
				c.awaitReply()
			}
			c.reset()
			s.awaitOpen(0)
		}
	})
}

func TestALingeringCloseLetsThePeerFinishSendingAndReadItsReply(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.start()
		c := s.dial()
		c.send("linger\n" + strings.Repeat("x", 8<<20))
		c.expect(byHandle + "linger\n")
		c.expectEnd()
	})
}

func TestALingeringCloseDoesNotWaitForAPeerThatNeverFinishes(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.linger = short
		s.start()
		c := s.dial()
		c.send("linger\n")
		c.sendUntilClosed(make([]byte, 64<<10), 0)
	})
}

func TestAPeerThatSendsNothingTimesOut(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.Timeouts.Request = short
		s.start()
		s.kind = plain // so that the client begins no handshake
		s.dial().expectEnd()
	})
}

func TestAPeerThatDripsARequestTimesOut(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.Timeouts.Request = short
		s.start()
		s.dial().sendUntilClosed([]byte("x"), short/10)
	})
}

func TestAnIdlePeerTimesOutButNotEarly(t *testing.T) {
	onEachKind(t, func(t *testing.T, s *server) {
		s.Timeouts.Idle = short
		s.start()
		for request, by := range map[string]string{"echo": byAnswerer, "decline": byHandle} {
			c, began := s.dial(), time.Now()
			c.ask(request, by)
			c.expectEnd()
			if took := time.Since(began); took < short/2 {
				t.Errorf("it was closed %v after %q", took, request)
			}
		}
	})
}

func TestAWaitDoesNotCountAsIdleTime(t *testing.T) {
	onEachKind(t, func(t *testing.T, s *server) {
		s.Timeouts.Idle, s.CatchUp = short, s.gate.pass
		s.start()
		c := s.dial()
		c.send("wait\n")
		s.awaitGate(1)
		time.Sleep(short)
		began := time.Now()
		s.gate.open()
		c.expect(byAnswerer + "wait\n")
		c.expectEnd()
		if took := time.Since(began); took < short {
			t.Errorf("it was closed %v after the wait", took)
		}
	})
}

func TestAPeerThatDoesNotReadTimesOut(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.Timeouts.Write = short
		s.start()
		for _, first := range []string{"", "decline\n"} {
			c := s.dial()
			c.send(first + strings.Repeat(huge+"\n", 8))
			_, _ = c.replies.Peek(1) // it is open, or has timed out already
			s.awaitOpen(0)
		}
	})
}

func TestTheRequestTimeoutDoesNotRunWhileAConnectionIsIdle(t *testing.T) {
	onEachKind(t, func(t *testing.T, s *server) {
		s.Timeouts.Request = short
		s.start()
		var c *client
		eventually(t, "a request in two parts is in time", func() bool {
			c = s.dial()
			_, _ = io.WriteString(c, "decl")
			time.Sleep(short / 10)
			_, _ = io.WriteString(c, "ine\n")
			_, err := c.replies.ReadString('\n')
			return err == nil
		})
		time.Sleep(2 * short)
		c.ask("decline", byHandle)
	})
}

func TestAFullServerSaysSoUntilItHasRoom(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.Limit.Most = 1
		s.start()
		seated := s.idle()
		for range onEveryLoop() {
			c := s.dial()
			c.send("echo\n")
			c.expect("full\n")
			c.expectEnd()
		}
		seated.reset()
		s.awaitOpen(0)
		s.idle()
	})
}

func TestAnAddressOverItsQuotaIsToldSoUntilItsRequestIsAnswered(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.Limit.Quota = 1
		s.start()
		slow := s.dial()
		slow.send("half")
		s.awaitOpen(1)
		c := s.dial()
		c.send("echo\n")
		c.expect("over quota\n")
		c.expectEnd()
		slow.send("\n")
		slow.expectFromEither("half")
		s.idle()
	})
}
