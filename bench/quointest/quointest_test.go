package quointest_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/bench/quointest"
	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
)

func validate(t *testing.T, s *quointest.Server, token string) int {
	t.Helper()
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, s.AuthURL+"/auth/tokens", nil)
	request.Header = http.Header{"X-Auth-Token": {s.AdminToken()}, "X-Subject-Token": {token}}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	_ = reply.Body.Close()
	return reply.StatusCode
}

func TestATokenExpiresWhenTheClockIsMovedPastIt(t *testing.T) {
	s := quointest.Start(t, func(c *engine.Config, _ *httpapi.Options) { c.TokenLifetime = 48 * time.Hour })
	token := s.AdminToken()
	s.Advance(47 * time.Hour)
	if validate(t, s, token) != http.StatusOK {
		t.Error("the token did not last its lifetime")
	}
	s.Advance(time.Hour)
	if validate(t, s, token) != http.StatusNotFound {
		t.Error("the token outlasted its lifetime")
	}
}

func TestTwoServersShareNothing(t *testing.T) {
	if validate(t, quointest.Start(t), quointest.Start(t).AdminToken()) != http.StatusNotFound {
		t.Error("one accepts a token of the other")
	}
}
