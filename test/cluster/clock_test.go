package cluster

import (
	"net/http"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestOneNodesLeapOfTheClockLeavesEveryNodesTimesRight(t *testing.T) {
	const month = 30 * 24 * time.Hour
	nodes := newSite(t).nodes()
	user := nodes[0].Create("user", `"name":"u"`)
	nodes[1].Advance(month)
	nodes[1].Maintain()
	during := nodes[1].Issue(user, apitest.Unscoped)
	nodes[1].Advance(-month)
	for i := range 9 {
		issuer, revoker := nodes[i%3], nodes[i/3]
		for _, n := range nodes {
			n.Advance(time.Minute)
		}
		text := issuer.Issue(user, apitest.Unscoped).Token
		issuedAt := must(time.Parse(time.RFC3339, revoker.Admin.Validate(text).Expect(http.StatusOK).Text("token.issued_at")))
		if issuedAt.Sub(issuer.Now()).Abs() > 6*time.Second {
			t.Errorf("a token of %v shows %v", issuer.Now(), issuedAt)
		}
		revoker.Admin.Post("/v3/OS-REVOKE/events", `{"event":{"user_id":%q,"issued_before":%q}}`, user, issuedAt.Format(time.RFC3339)).Expect(http.StatusCreated)
		issuer.ExpectDead(text)
		issuer.ExpectDead(during.Token)
	}
}

func TestANodeWhoseClockStaysBehindEndsNoTokenAndSeldomWrites(t *testing.T) {
	nodes := newSite(t).nodes()
	slow, right := nodes[0], nodes[1]
	slow.Advance(-30 * 24 * time.Hour)
	for range 120 {
		slow.Advance(time.Second)
		right.Advance(time.Second)
		slow.Admin.Get("/v3") // to catch up
		slow.Issue(slow.AdminID(), apitest.Unscoped)
		right.Exchange(right.Admin.Token, apitest.Unscoped).Expect(http.StatusCreated)
	}
	slow.Maintain()
	right.Maintain()
	right.Admin.Validate(right.Admin.Token).Expect(http.StatusOK)
	if kept := right.CountStored("checkpoint"); kept == 0 || kept > 6 {
		t.Errorf("two minutes have made %d checkpoints", kept)
	}
}

func TestANodeFarBehindMakesNoOtherPruneEarlyOrUseUpTheKeys(t *testing.T) {
	s := newSite(t)
	slow, right := s.node(), s.node()
	slow.Advance(-30 * 24 * time.Hour)
	for range 25 {
		for _, n := range []node{slow, right} {
			right.Issue(right.AdminID(), apitest.Unscoped) // which reserves times a little ahead
			must(0, n.Node.DB.Sync())
			n.Maintain()
		}
		slow.Advance(2 * time.Minute)
		right.Advance(2 * time.Minute)
	}
	right.Admin.Validate(right.Admin.Token).Expect(http.StatusOK)
	if keys := must(right.Node.Keys.Keys(right.Node.DB.Snapshot())); len(keys) > 4 {
		t.Errorf("there are %d keys", len(keys))
	}
}
