package kds_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/kds"
)

// network is a cloud with the group g, and what lies between it and its clients.
type network struct {
	*apitest.Cloud
	requests atomic.Int32
	down     bool
	// alter, if set, changes each reply.
	alter func([]byte) []byte
	log   bytes.Buffer
}

func newNetwork(t *testing.T) *network {
	n := &network{Cloud: apitest.New(t)}
	n.Admin.Put("/v1/groups/g").Expect(201)
	return n
}

func (n *network) RoundTrip(request *http.Request) (*http.Response, error) {
	n.requests.Add(1)
	if n.down {
		return nil, errors.New("the network is down")
	}
	recorder := httptest.NewRecorder()
	n.API.ServeHTTP(recorder, request)
	if n.alter != nil {
		recorder.Body = bytes.NewBuffer(n.alter(recorder.Body.Bytes()))
	}
	return recorder.Result(), nil
}

func keyOf(word string) []byte { return fmt.Appendf(nil, "%16s", word) }

// join sets a party's key and returns its client.
func (n *network) join(name string, adjust ...func(*kds.Config)) *kds.Client {
	config := kds.Config{
		URL: apitest.URL + "/v1/", Name: name, Key: keyOf(name), Now: n.Now,
		HTTPClient: &http.Client{Transport: n}, Log: slog.New(slog.NewTextHandler(&n.log, nil)),
	}
	for _, f := range adjust {
		f(&config)
	}
	n.Admin.Put("/v1/keys/"+name, `{"key":%q}`, base64.StdEncoding.EncodeToString(config.Key)).Expect(201)
	return must(kds.New(config))
}

func (n *network) seal(from *kds.Client, destination string) []byte {
	return must(from.Seal(n.T.Context(), destination, []byte("hello")))
}

func (n *network) opens(c *kds.Client, sealed []byte, source, destination string) {
	n.T.Helper()
	want := kds.Message{Source: source, Destination: destination, Body: []byte("hello")}
	if got, err := c.Open(n.T.Context(), sealed); err != nil || !reflect.DeepEqual(got, want) {
		n.T.Errorf("got %q and %v, want %q", got, err, want)
	}
}

func (n *network) rejects(c *kds.Client, sealed []byte) {
	n.T.Helper()
	//nolint:errorlint // a wrapped error could tell failures apart
	if got, err := c.Open(n.T.Context(), sealed); err != kds.ErrRejected || !reflect.DeepEqual(got, kds.Message{}) {
		n.T.Errorf("got %q and %v for %s", got, err, sealed)
	}
}

func (n *network) expectRequests(want int32) {
	n.T.Helper()
	if got := n.requests.Swap(0); got != want {
		n.T.Errorf("there were %d requests, want %d", got, want)
	}
}

func TestOnlyItsDestinationOpensAMessage(t *testing.T) {
	for _, root := range []string{"/v1", "/v3/OS-KDS"} {
		n := newNetwork(t)
		at := func(c *kds.Config) { c.URL = apitest.URL + root }
		a, b, one, two := n.join("a", at), n.join("b", at), n.join("g.one", at), n.join("g.two", at)
		toB, toGroup := n.seal(a, "b"), n.seal(a, "g")
		n.Advance(14 * time.Minute) // the group has a new key by now
		n.opens(one, n.seal(b, "g"), "b", "g")

		n.opens(b, toB, "a", "b")
		n.opens(one, toGroup, "a", "g")
		n.opens(two, toGroup, "a", "g")
		n.rejects(a, toB)
		n.rejects(one, toB)
		n.rejects(b, toGroup)
		n.rejects(two, n.seal(a, "g.one"))
	}
}

func TestTicketsAndGroupKeysAreKeptAndOutlastTheServer(t *testing.T) {
	n := newNetwork(t)
	a, one := n.join("a"), n.join("g.one")
	exchange := func() { n.opens(one, n.seal(a, "g"), "a", "g") }
	exchange()
	n.expectRequests(2)
	n.Advance(11 * time.Minute)
	var all sync.WaitGroup
	for range 8 {
		all.Go(exchange)
	}
	all.Wait()
	n.expectRequests(0)
	n.Advance(time.Minute)
	exchange()
	n.expectRequests(1)

	n.down = true
	n.Advance(14 * time.Minute)
	exchange()
	exchange()
	n.expectRequests(1)
	n.Advance(time.Minute)
	if _, err := a.Seal(t.Context(), "g", nil); err == nil {
		t.Error("a message was sealed with an expired ticket")
	}
}

func TestAMessageIsAcceptedForItsTTLAndTheGrace(t *testing.T) {
	for _, grace := range []time.Duration{0, kds.MaxGrace} {
		for _, destination := range []string{"g", "g.one"} {
			n := newNetwork(t)
			one := n.join("g.one", func(c *kds.Config) { c.Grace = grace })
			sealed := n.seal(n.join("a"), destination)
			n.Advance(15*time.Minute + grace - time.Microsecond)
			n.opens(one, sealed, "a", destination)
			n.Advance(time.Microsecond)
			n.rejects(one, sealed)
			n.Advance(-21*time.Minute - grace)
			n.rejects(one, sealed)
		}
	}
}

func TestEveryAlterationOfAMessageGetsTheSameError(t *testing.T) {
	n := newNetwork(t)
	a, one := n.join("a"), n.join("g.one")
	for _, destination := range []string{"g.one", "g"} {
		var fields map[string]any
		check(json.Unmarshal(n.seal(a, destination), &fields))
		with := func(name string, value any) []byte {
			altered := maps.Clone(fields)
			altered[name] = value
			return must(json.Marshal(altered))
		}
		n.opens(one, with("generation", 1), "a", destination)
		for _, name := range []string{"esek", "body", "signature"} {
			raw := must(base64.StdEncoding.DecodeString(fields[name].(string)))
			for i := range raw {
				n.rejects(one, with(name, raw[:i]))
				raw[i] ^= 1
				n.rejects(one, with(name, raw))
				raw[i] ^= 1
			}
		}
		for name, value := range map[string]any{"source": "b:1", "destination": "g:2", "generation": 2, "body": 7} {
			n.rejects(one, with(name, value))
		}
	}
	for _, junk := range []string{"", "null", "{}", "[", `{"destination":"g.one"}`} {
		n.rejects(one, []byte(junk))
	}
	if n.log.Len() > 0 {
		t.Errorf("bad messages filled the log: %s", &n.log)
	}
}

func TestAMissingGroupKeyIsLoggedAndTriedAgain(t *testing.T) {
	n := newNetwork(t)
	one, sealed := n.join("g.one"), n.seal(n.join("a"), "g")
	n.down = true
	n.rejects(one, sealed)
	if !strings.Contains(n.log.String(), "the network is down") {
		t.Errorf("the log has %q", &n.log)
	}
	n.down = false
	n.opens(one, sealed, "a", "g")
}

func TestThePreviousKeyOpensMessagesUnderWay(t *testing.T) {
	n := newNetwork(t)
	n.join("b")
	sealed := n.seal(n.join("a"), "b")
	n.rejects(n.join("b", func(c *kds.Config) { c.Key = keyOf("new") }), sealed)
	b := n.join("b", func(c *kds.Config) { c.Key, c.PreviousKey = keyOf("new"), keyOf("b") })
	n.opens(b, sealed, "a", "b")
	n.opens(b, n.seal(n.join("c"), "b"), "c", "b")
}

func TestOnlyTheServersAnswerToThisRequestIsBelieved(t *testing.T) {
	n := newNetwork(t)
	a := n.join("a")
	n.join("b")
	_, err := a.Seal(t.Context(), "nobody", nil)
	if refusal, ok := errors.AsType[*kds.ServerError](err); !ok || refusal.Status != 404 || !strings.Contains(refusal.Message, "nobody") {
		t.Errorf("an unknown destination gave %v", err)
	}
	var recorded []byte
	n.alter = func(reply []byte) []byte { recorded = reply; return reply }
	n.seal(a, "g")
	for name, alter := range map[string]func([]byte) []byte{
		"another request's": func([]byte) []byte { return recorded },
		"a proxy's":         func([]byte) []byte { return []byte("<html>") },
		"an unsigned":       func(reply []byte) []byte { return bytes.Replace(reply, []byte("signature"), []byte("x"), 1) },
	} {
		n.alter = alter
		if _, err := a.Seal(t.Context(), "b", nil); err == nil {
			t.Errorf("%s reply was believed", name)
		}
	}
}

func TestNewNamesEveryMistake(t *testing.T) {
	_, err := kds.New(kds.Config{URL: "cloud.example", Name: "a:1", Key: make([]byte, 24), Grace: kds.MaxGrace + 1})
	for _, want := range []string{"URL", "name", "key", "grace"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a word on the %s", err, want)
		}
	}
}

func TestTheClientNeedsOnlyTheStandardLibrary(t *testing.T) {
	output := must(exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{if not .Standard}}{{.Name}}{{end}}").Output())
	if got := strings.Fields(string(output)); !reflect.DeepEqual(got, []string{"kdswire", "kds"}) {
		t.Errorf("the client is made of %q", got)
	}
}
