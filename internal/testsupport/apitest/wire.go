package apitest

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"
)

// Wire is one connection to [httpapi.API.Serve].
type Wire struct {
	T testing.TB
	net.Conn
	replies *bufio.Reader
}

// ListenOnLoopback serves a cloud until the test ends, and returns how to connect.
func ListenOnLoopback(c *Cloud) (dial func() *Wire) {
	t := c.T
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.WithoutCancel(t.Context()))
	stopped := make(chan error)
	go func() { stopped <- c.API.Serve(ctx, listener) }()
	t.Cleanup(func() {
		stop()
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	})
	return func() *Wire {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		return &Wire{t, conn, bufio.NewReader(conn)}
	}
}

// WireRequest spells a client's request in HTTP/1.1.
func WireRequest(client Client, method, target, body string) string {
	text := fmt.Sprintf("%s %s HTTP/1.1\r\nHost: identity.test\r\nX-Auth-Token: %s\r\n", method, target, client.Token)
	for pair := range slices.Chunk(client.Header, 2) {
		text += pair[0] + ": " + pair[1] + "\r\n"
	}
	if body != "" {
		text += fmt.Sprintf("Content-Type: application/json\r\nContent-Length: %d\r\n", len(body))
	}
	return text + "\r\n" + body
}

// Exchange sends a request and reads its reply.
func (w *Wire) Exchange(request string) (status int, header http.Header, body string) {
	w.T.Helper()
	if _, err := io.WriteString(w, request); err != nil {
		w.T.Fatal(err)
	}
	method, _, _ := strings.Cut(request, " ")
	reply, err := http.ReadResponse(w.replies, &http.Request{Method: method})
	if err != nil {
		w.T.Fatal(err)
	}
	defer func() { _ = reply.Body.Close() }()
	raw, err := io.ReadAll(reply.Body)
	if err != nil {
		w.T.Fatal(err)
	}
	return reply.StatusCode, reply.Header, string(raw)
}
