package drive

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func targetOf(t *testing.T, url string, settings *tls.Config) *Target {
	t.Helper()
	target, err := NewTarget(url, settings)
	if err != nil {
		t.Fatal(err)
	}
	return target
}

func TestAStallShowsInEveryRequestThatItHoldsUp(t *testing.T) {
	// One connection can carry at most 50 a second, and 1000 are due.
	const delay = 20 * time.Millisecond
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { time.Sleep(delay) }))
	defer server.Close()
	target := targetOf(t, server.URL, nil)
	outcome := target.Run(t.Context(), Plan{Duration: 300 * time.Millisecond, Crews: []Crew{{Workers: 1, Rate: 1000, Step: func(w *Worker) {
		w.Send("get", target.Request(http.MethodGet, "/", nil), func(*Reply) error { return nil })
	}}}})
	latency := outcome.Operations[0].Latency
	// The nth was due after n-1 ms, and can't be answered before n delays have passed.
	if least := latency.TotalCount() * (delay - time.Millisecond).Microseconds(); latency.Max() < least {
		t.Errorf("the slowest of %d took %d µs, and must have taken %d", latency.TotalCount(), latency.Max(), least)
	}
	if due := latency.TotalCount() + outcome.Backlog.TotalCount(); due < 280 {
		t.Errorf("only %d steps are accounted for", due)
	}
}

func TestAFixedRateSendsNothingEarly(t *testing.T) {
	epoch := time.Now()
	p := newPacer(epoch, 2000)
	go p.run(t.Context())
	for step := range 50 {
		due := <-p.dues
		if time.Since(epoch) < due || (due-time.Duration(step)*time.Second/2000).Abs() > time.Microsecond {
			t.Fatalf("step %d is due at %v, and came at %v", step, due, time.Since(epoch))
		}
	}
}

func TestTheWarmUpCountsOnlyItsFaults(t *testing.T) {
	seen, outcome := newTally(), &Outcome{}
	seen.count("get", time.Minute, nil)
	seen.count("get", 0, Wrong("no"))
	outcome.collect([]*tally{seen}, warming)
	seen.count("get", time.Millisecond, nil)
	for i := range 100 {
		seen.count("get", 0, fmt.Errorf("error %d", i))
	}
	interval := outcome.collect([]*tally{seen}, measuring)
	seen.count("get", 2*time.Millisecond, nil)
	outcome.collect([]*tally{seen}, late)
	op := outcome.Operations[0]
	got := fmt.Sprint(op.Count, op.Latency.TotalCount(), op.Latency.Max(), interval.Faults, outcome.Faults[Fault{"get", "no", true}], len(outcome.Faults) <= maxFaults+2)
	if want := "1 2 2000 101 1 true"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// answering serves each connection with the next of some texts, and closes it.
func answering(t *testing.T, replies ...string) *Target {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for _, reply := range replies {
			conn, err := listener.Accept()
			if err == nil {
				_, _ = bufio.NewReader(conn).ReadString('\n')
				fmt.Fprint(conn, reply)
				_ = conn.Close()
			}
		}
	}()
	return targetOf(t, "http://"+listener.Addr().String(), nil)
}

func TestAConnectionCopesWithHowServersEndAReply(t *testing.T) {
	const ok = "HTTP/1.1 200 OK\r\n"
	target := answering(t,
		ok+"Connection: close\r\nContent-Length: 1\r\n\r\na", "HTTP/1.0 200 OK\r\n\r\nb", ok+"Transfer-Encoding: chunked\r\n\r\n1\r\nc\r\n0\r\n\r\n",
		ok+"Connection: close\r\nContent-Length: 1\r\n\r\nd", "", "secret\r\n\r\n", ok+"Content-Length: 9\r\n\r\nsecret")
	conn, got := target.Conn(), []string{}
	defer conn.Close()
	for range 7 {
		if reply, err := conn.Do(target.Request(http.MethodGet, "/", nil)); err != nil {
			got = append(got, err.Error())
		} else {
			got = append(got, fmt.Sprint(string(reply.Body()), reply.Resent))
		}
	}
	if want := fmt.Sprintf("afalse|bfalse|cfalse|dtrue|%v|%v|%[2]v", errClosed, errGarbled); strings.Join(got, "|") != want {
		t.Errorf("got  %s\nwant %s", strings.Join(got, "|"), want)
	}
}

func TestATargetWithTLSAndAPrefixIsReachedOnlyIfTrusted(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.URL.Path) }))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	roots := x509.NewCertPool()
	roots.AddCert(server.Certificate())
	target := targetOf(t, server.URL+"/identity/", &tls.Config{RootCAs: roots})
	conn := target.Conn()
	defer conn.Close()
	for range 4 {
		reply, err := conn.Do(target.Request(http.MethodGet, "/v3", nil))
		if err != nil || string(reply.Body()) != "/identity/v3" {
			t.Fatalf("%v: %v", err, reply)
		}
	}
	_, err := targetOf(t, server.URL, nil).Conn().Do(nil)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); !untrusted {
		t.Errorf("got %v", err)
	}
}
