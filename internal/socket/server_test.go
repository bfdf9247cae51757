package socket_test

import (
	"io"
	"os"
	"runtime"
	"strings"
	"testing"
)

func TestDrainingClosesIdleConnectionsAndFinishesRequests(t *testing.T) {
	onEachKind(t, func(t *testing.T, s *server) {
		s.CatchUp = s.gate.pass
		s.start()
		idle, handled, waiting, slow := s.idle(), s.dial(), s.dial(), s.dial()
		handled.send("block\n")
		waiting.send("wait\n")
		slow.send(huge + "\n")
		slow.awaitReply()
		s.awaitGate(2)

		s.stop()
		idle.expectEnd()
		s.gate.open()
		handled.expect(byHandle + "block\n")
		waiting.expect(byAnswerer + "wait\n")
		slow.expect(byAnswerer + replyTo(huge))
		for _, c := range []*client{handled, waiting, slow} {
			c.expectEnd()
		}
		must(t, s.result())
	})
}

func TestDrainingLosesNoReplyToAClientThatHasSentMore(t *testing.T) {
	onEachKind(t, func(t *testing.T, s *server) {
		s.start()
		slow, idle := s.dial(), s.idle()
		slow.send(huge + "\n")
		slow.awaitReply()
		slow.send(strings.Repeat("echo\n", 10_000)) // more than the server reads at once
		s.stop()
		idle.expectEnd()
		slow.expect(byAnswerer + replyTo(huge))
		slow.expectFromEither("echo")
		if _, err := io.ReadAll(slow.replies); err != nil {
			t.Errorf("the connection has ended with %v", err)
		}
		_ = slow.Close() // the server has closed its side
		must(t, s.result())
	})
}

func TestARequestThatOutlastsTheDrainIsCutOffAndReported(t *testing.T) {
	onEachKind(t, func(t *testing.T, s *server) {
		s.Drain = short
		s.start()
		c := s.dial()
		c.send("block\n")
		s.awaitGate(1)
		s.stop()
		if s.result() == nil {
			t.Error("Serve reports nothing")
		}
		c.expectEnd()
	})
}

func TestAServerWithNoConnectionNeedsNoTimeToDrain(t *testing.T) {
	onEachKind(t, func(t *testing.T, s *server) {
		s.Drain = 0
		s.start()
		s.stop()
		must(t, s.result())
	})
}

func TestAListenerThatItsOwnerClosesEndsServe(t *testing.T) {
	onEachKind(t, func(t *testing.T, s *server) {
		s.start()
		c := s.idle()
		must(t, s.listener.Close())
		c.expectEnd()
		must(t, s.result())
	})
}

// goroutines counts those in the package's own code. A test that uses it must not be parallel.
func goroutines() (count int) {
	stacks := make([]byte, 4<<20)
	for stack := range strings.SplitSeq(string(stacks[:runtime.Stack(stacks, true)]), "\n\n") {
		if strings.Contains(stack, "internal/socket.") {
			count++
		}
	}
	return count
}

// descriptors is zero where the system does not tell.
func descriptors() int {
	open, _ := os.ReadDir("/proc/self/fd") // which also starts Go's poller, if nothing has yet
	return len(open)
}

func TestAnIdlePolledConnectionHoldsNoGoroutine(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has event loops")
	}
	s := newServer(t, plain)
	s.start()
	for range 200 {
		s.idle().ask("decline", byHandle)
	}
	const mostSpares = 128
	eventually(t, "only the loops and the spare goroutines are left", func() bool { return goroutines() < onEveryLoop()+mostSpares+10 })
}

func TestNothingIsLeftOnceServeHasReturned(t *testing.T) {
	for _, k := range []kind{plain, wrapped, secure} {
		t.Run(string(k), func(t *testing.T) {
			s := newServer(t, k)
			s.Drain, s.CatchUp = short, s.gate.pass
			before := descriptors()
			s.start()
			var clients []*client
			for _, sent := range []string{"", "half", "decline\n", "linger\n", "block\n", "wait\n", huge + "\n"} {
				c := s.idle()
				c.send(sent)
				clients = append(clients, c)
			}
			s.awaitGate(2)
			s.stop()
			_ = s.result()
			s.gate.open()
			s.awaitOpen(0)
			for _, c := range clients {
				c.reset()
			}
			eventually(t, "no goroutine is left", func() bool { return goroutines() == 0 })
			eventually(t, "no descriptor is left", func() bool { return descriptors() <= before })
		})
	}
}
