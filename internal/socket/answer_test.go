package socket_test

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"testing"
)

func TestAConnectionGoesToHandleAndComesBack(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.start()
		c := s.dial()
		for range 20 {
			c.ask("echo", byAnswerer)
			c.ask("decline", byHandle)
			c.ask("tail", byAnswerer)
			c.ask("wait", byAnswerer)
		}
	})
}

func randomRequest(r *rand.Rand) string {
	verb := []string{"echo", "echo", "echo", "tail", "tail", "wait", "decline", "big"}[r.IntN(8)]
	if verb == "big" {
		return fmt.Sprint("big ", r.IntN(40_000))
	}
	padding := []int{0, 0, 0, 0, 0, 100, 2 << 10, 16 << 10}[r.IntN(8)] // about the sizes of the buffers
	return fmt.Sprint(verb, " ", r.Uint32(), strings.Repeat("x", max(0, padding-r.IntN(32))))
}

// converse sends some requests in random pieces, and checks their replies.
func converse(c *client, r *rand.Rand) error {
	requests := make([]string, 1+r.IntN(1+r.IntN(12)))
	for i := range requests {
		requests[i] = randomRequest(r)
	}
	var sending sync.WaitGroup
	defer sending.Wait()
	sending.Go(func() {
		for rest := strings.Join(requests, "\n") + "\n"; rest != ""; {
			size := min(len(rest), []int{1, 7, 40, 2 << 10, 16 << 10, len(rest)}[r.IntN(6)])
			_, _ = io.WriteString(c, rest[:size]) // a failure shows in the replies
			rest = rest[size:]
		}
	})
	for _, request := range requests {
		line, err := c.replies.ReadString('\n')
		if _, got, _ := strings.Cut(line, " "); got != replyTo(request) {
			return errors.Join(fmt.Errorf("%.40q got %.40q", request, line), err)
		}
	}
	return nil
}

func TestNoByteIsLostHoweverRequestsAreSplitOrPipelined(t *testing.T) {
	onEachKind(t, func(t *testing.T, s *server) {
		s.start()
		var clients sync.WaitGroup
		for seed := range uint64(24) {
			c, r := s.dial(), rand.New(rand.NewPCG(seed, 1))
			clients.Go(func() {
				for round := range 30 {
					if err := converse(c, r); err != nil {
						t.Errorf("seed %d, round %d: %v", seed, round, err)
						return
					}
				}
			})
		}
		clients.Wait()
	})
}

func TestALargeReplyReachesASlowReaderWholeAndInOrder(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.start()
		for _, first := range []string{"wait", "decline"} {
			c := s.dial()
			c.send(first + "\n" + huge + "\ntail 1\nwait 2\n")
			c.expectFromEither(first)
			c.awaitReply()
			c.send("echo 3\n")
			for _, request := range []string{huge, "tail 1", "wait 2", "echo 3"} {
				c.expectFromEither(request)
			}
		}
	})
}

func TestAConnectionThatWaitsStallsNoOther(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.CatchUp = s.gate.pass
		s.start()
		const manyHandlers = 50 // more than may be starting at once
		waiting := map[*client]string{}
		for i := range manyHandlers {
			c := s.dial()
			c.send("block\n")
			s.awaitGate(i + 1)
			waiting[c] = byHandle + "block\n"
		}
		c := s.dial()
		c.send("wait\n")
		s.awaitGate(manyHandlers + 1)
		waiting[c] = byAnswerer + "wait\n"
		slow := s.dial()
		slow.send(huge + "\n")
		slow.awaitReply()

		for range onEveryLoop() {
			s.idle().ask("decline", byHandle)
		}
		s.gate.open()
		for c, reply := range waiting {
			c.expect(reply)
		}
	})
}

func TestARequestDoesNotShareACatchUpThatBeganBeforeIt(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.CatchUp = s.gate.pass
		s.start()
		var waiting []*client
		for i := range onEveryLoop() + 1 {
			c := s.dial()
			c.send("wait\n")
			s.awaitGate(i + 1)
			waiting = append(waiting, c)
		}
		first := waiting[0]
		first.send("wait again\n")
		s.gate.open()
		for _, c := range waiting {
			c.expect(byAnswerer + "wait\n")
		}
		first.expect(byAnswerer + "wait again\n")
		s.awaitGate(len(waiting) + 1)
	})
}

func TestHandleGetsTheRequestIfCatchUpFails(t *testing.T) {
	onEachKind(t, func(_ *testing.T, s *server) {
		s.CatchUp = func() error { return errors.New("no database") }
		s.start()
		c := s.dial()
		c.send("echo\nwait\n")
		c.expect(byAnswerer + "echo\n")
		c.expect(byHandle + "wait\n")
		c.ask("echo", byAnswerer)
	})
}

func TestTheAnswererAndHandleKnowThePeer(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "::1"} {
		t.Run(host, func(t *testing.T) {
			address := net.JoinHostPort(host, "0")
			l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", address)
			if err != nil {
				t.Skip(err)
			}
			must(t, l.Close())
			onEachKind(t, func(_ *testing.T, s *server) {
				s.address = address
				s.start()
				c := s.dial()
				c.send("peer\ndecline peer\n")
				c.expect(host + "\n")
				c.expect(fmt.Sprintln(c.LocalAddr(), s.kind == secure))
			})
		})
	}
}
