package socket

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

const proxy = "192.0.2.99"

func newLimit(most, quota int) *Limit {
	trusts := func(a netip.Addr) bool { return a.String() == proxy }
	return &Limit{Most: most, Quota: quota, Trusts: trusts, WhenFull: []byte("full"), WhenOverQuota: []byte("over quota")}
}

// arrive returns the two ends of a connection, or why it was refused.
func arrive(t *testing.T, l *Limit, address string) (server *conn, client net.Conn, refusal string) {
	plain, client := net.Pipe()
	t.Cleanup(func() { _ = client.Close() })
	f := &front{Server: &Server{Timeouts: Timeouts{time.Minute, time.Minute, time.Minute}, Limit: l}}
	server = &conn{Conn: plain, front: f, address: netip.AddrPortFrom(netip.MustParseAddr(address), 1)}
	if text := l.seat(server); text != nil {
		return nil, client, string(text)
	}
	return server, client, ""
}

func answer(t *testing.T, server *conn, client net.Conn) {
	t.Helper()
	go func() { _, _ = client.Read(make([]byte, 1)) }()
	if _, err := server.Write([]byte("x")); err != nil {
		t.Fatal(err)
	}
}

func TestAFullServerTakesRoomFromTheAddressThatHasTheMost(t *testing.T) {
	l := newLimit(6, 1<<30)
	_, silent, _ := arrive(t, l, "2001:db8::1")
	for range 4 {
		server, client, _ := arrive(t, l, "2001:db8::2")
		answer(t, server, client)
	}
	arrive(t, l, "192.0.2.1")
	for i, step := range []struct{ address, refusal string }{
		{"2001:db8::3", "full"}, {"192.0.2.1", ""}, {"192.0.2.1", ""}, {"192.0.2.1", "full"},
		{proxy, ""}, {proxy, ""}, {proxy, ""}, {proxy, ""}, {proxy, "full"}, {"198.51.100.1", "full"},
	} {
		if _, _, got := arrive(t, l, step.address); got != step.refusal || l.Open() != 6 {
			t.Errorf("step %d: %s got %q, want %q, with %d open", i, step.address, got, step.refusal, l.Open())
		}
		if i == 1 {
			if _, err := silent.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
				t.Errorf("the connection without a request was not the first to go: %v", err)
			}
		}
	}
}

func TestAnAddressHoldsOnlyItsQuotaWithRequestsThatAreSlowToArrive(t *testing.T) {
	const fresh = connectionSize
	l := newLimit(100, 3*fresh)
	first, firstClient, _ := arrive(t, l, "192.0.2.1")
	second, _, _ := arrive(t, l, "192.0.2.1")
	third, _, _ := arrive(t, l, "192.0.2.1")
	for address, want := range map[string]string{"192.0.2.1": "over quota", "198.51.100.1": ""} {
		if _, _, got := arrive(t, l, address); got != want {
			t.Errorf("%s got %q, want %q", address, got, want)
		}
	}
	for range 10 {
		if _, _, got := arrive(t, l, proxy); got != "" {
			t.Fatalf("a proxy got %q", got)
		}
	}
	answer(t, first, firstClient)
	body := make([]byte, 10*fresh)
	if _, err := first.Read(body); !errors.Is(err, ErrOverQuota) {
		t.Errorf("room for a long body got %v", err)
	}
	if err := errors.Join(second.Close(), third.Close(), third.Close()); err != nil {
		t.Fatal(err)
	}
	go func() { _, _ = firstClient.Write([]byte("x")) }()
	if _, err := first.Read(body); err != nil {
		t.Errorf("an address's only request got %v", err)
	}
	if err := first.Close(); err != nil || len(l.networks) != 1 || l.Open() != 11 {
		t.Errorf("%d networks are remembered, and %d connections: %v", len(l.networks), l.Open(), err)
	}
}

func TestAnAddressThatKeepsComingBackGetsItsRefusalsLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLimit(10, 1<<30)
		kept, _, _ := arrive(t, l, "192.0.2.1")
		delay := func(address string) time.Duration {
			server, client, _ := arrive(t, l, address)
			began := time.Now()
			go func() {
				TurnAway(server)
				_, _ = server.Write([]byte("go away"))
				_ = server.Close()
			}()
			if reply, err := io.ReadAll(client); string(reply) != "go away" || err != nil {
				t.Fatalf("got %q, %v", reply, err)
			}
			return time.Since(began)
		}
		for range promptRefusals {
			if took := delay("192.0.2.1") + delay(proxy) + delay(proxy); took != 0 {
				t.Fatalf("an early refusal took %v", took)
			}
		}
		if other, late := delay("192.0.2.2"), delay("192.0.2.1"); other != 0 || late < time.Second/2 {
			t.Errorf("another address waited %v, and this one %v", other, late)
		}
		time.Sleep(time.Second)
		if took := delay("192.0.2.1"); took != 0 || kept.Close() != nil || l.Open() != 0 {
			t.Errorf("after a pause it waited %v, and %d are open", took, l.Open())
		}
	})
}

func TestTheManyAddressesOfOneNetworkTakeNothingFromASmallerOne(t *testing.T) {
	for _, crowd := range []string{"203.0.113.%d", "2001:db8:0:%d::1"} {
		l := newLimit(100, 20*connectionSize)
		var pool []*conn
		for range 10 {
			server, _, _ := arrive(t, l, "192.0.2.1")
			pool = append(pool, server)
		}
		long := 0
		for i := range 200 {
			server, _, _ := arrive(t, l, fmt.Sprintf(crowd, i))
			if server != nil && server.seat.hold(10*connectionSize) == nil {
				long++
			}
		}
		_, _, refusal := arrive(t, l, "198.51.100.1")
		if refusal != "" || long != 4 || slices.ContainsFunc(pool, func(c *conn) bool { return c.seat.left }) {
			t.Errorf("%s: a newcomer got %q, %d long requests were let in, or the pool has lost a connection", crowd, refusal, long)
		}
	}
}
