package differential

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"
)

// response is a reply as it came.
type response struct {
	status int
	header http.Header
	body   string
}

// hungUp is the status of a connection that is closed with no reply, as Keystone's
// is after some of its crashes.
const hungUp = 599

// exchange sends a request on a connection of its own. It uses no proxy and follows no redirect,
// so requests stay on loopback.
//
// Keystone closes a connection without reading a body that it refuses, which fails the sending.
// An [http.Transport] would report either that failure or the reply, whichever it saw first.
func exchange(request *http.Request) (response, error) {
	conn, err := new(net.Dialer).DialContext(request.Context(), "tcp", request.URL.Host)
	if err != nil {
		return response{}, err
	}
	defer func() { _ = conn.Close() }() // the reply has been read
	if err := conn.SetDeadline(time.Now().Add(30 * time.Second)); err != nil {
		return response{}, err
	}
	request.Close = true
	var text strings.Builder
	if err := request.Write(&text); err != nil {
		return response{}, err
	}
	if _, err := io.WriteString(conn, text.String()); err != nil && !closedByPeer(err) {
		return response{}, err
	}
	in := bufio.NewReader(conn)
	if _, err := in.Peek(1); closedByPeer(err) {
		return response{status: hungUp}, nil
	}
	reply, err := http.ReadResponse(in, request)
	if err != nil {
		return response{}, err
	}
	body, err := io.ReadAll(reply.Body)
	return response{reply.StatusCode, reply.Header, string(body)}, errors.Join(err, reply.Body.Close())
}

func closedByPeer(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET)
}

// answerOnce says something to its first caller and closes, with most of the request unread.
func answerOnce(t *testing.T, says string) (url string) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	context.AfterFunc(t.Context(), func() { _ = listener.Close() })
	go func() {
		if conn, err := listener.Accept(); err == nil { // the caller reports any failure
			_, _ = conn.Read(make([]byte, 1))
			_, _ = io.WriteString(conn, says)
			_ = conn.Close()
		}
	}()
	return "http://" + listener.Addr().String()
}

func TestAServerThatLeavesABodyUnreadIsStillHeard(t *testing.T) {
	for says, want := range map[string]response{
		"HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\n\r\nno": {status: http.StatusRequestEntityTooLarge, body: "no"},
		"": {status: hungUp},
	} {
		for _, size := range []int{2, 16 << 20} { // less and more than a socket holds
			request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, answerOnce(t, says), strings.NewReader(strings.Repeat("x", size)))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := exchange(request); err != nil || got.status != want.status || got.body != want.body {
				t.Errorf("%q after %d bytes: got %+v, %v", says, size, got, err)
			}
		}
	}
}
