package cluster

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/quoin-identity/quoin/internal/etcdtest"
	"github.com/quoin-identity/quoin/internal/store/etcdstore"
)

// TestReleasedAndCurrentServersShareDebiansEtcd runs its parts in turn, as each compacts the
// whole of one etcd.
func TestReleasedAndCurrentServersShareDebiansEtcd(t *testing.T) {
	etcd := etcdtest.StartInstalled(t)
	released, current := output(t, ".ci/released"), filepath.Join(t.TempDir(), "current")
	output(t, "go", "build", "-o", current, "./cmd/quoin")
	run := func(name string, test func(*site)) {
		t.Run(name, func(t *testing.T) { test(siteOn(t, etcd)) })
	}

	run("a cloud that the released one made", func(s *site) { eachReadsWhatTheOtherWrites(s, released, current) })
	run("a cloud that the current one made", func(s *site) { eachReadsWhatTheOtherWrites(s, current, released) })
	run("current follows current past a compaction", func(s *site) { aCurrentFollowerMissesNoDeletion(s, current, current) })
	run("current follows released past a compaction", func(s *site) { aCurrentFollowerMissesNoDeletion(s, released, current) })
	run("released follows current past its compaction", func(s *site) { aCurrentServersCompactionHidesNoDeletion(s, current, released) })
	run("released follows current past another's compaction", func(s *site) { aRestartMendsAReleasedFollower(s, current, released) })
}

func eachReadsWhatTheOtherWrites(s *site, first, second string) {
	a, b := s.process(first).admin(), s.process(second).admin()
	readsWhatIsWritten(a, b, "one")
	readsWhatIsWritten(b, a, "two")

	// Each must also load all that the other has stored, with what it stores as it stops.
	a.addMember("three")
	live, revoked := a.logIn("three"), b.logIn("three")
	a.onToken(http.StatusNoContent, http.MethodDelete, revoked)
	for _, restarted := range []admin{a, b, a} {
		restarted.stop()
		restarted.start()
		for _, server := range []admin{a, b} {
			server.onToken(http.StatusOK, http.MethodGet, live)
			server.onToken(http.StatusNotFound, http.MethodGet, revoked)
		}
	}
	for _, server := range []admin{a, b} {
		if strings.Contains(server.log(), "level=ERROR") || strings.Contains(server.log(), reloadLine) {
			s.Errorf("%s has logged an error, or has read the store again", server.command[0])
		}
	}
}

func readsWhatIsWritten(writer, reader admin, name string) {
	m := writer.addMember(name)
	// ends checks that a change ends the tokens of both servers, at both.
	ends := func(change func(tokens []string)) {
		tokens := []string{writer.logIn(name), reader.logIn(name)}
		expect := func(status int) {
			for _, token := range tokens {
				reader.onToken(status, http.MethodGet, token)
				writer.onToken(status, http.MethodGet, token)
			}
		}
		expect(http.StatusOK)
		change(tokens)
		expect(http.StatusNotFound)
	}
	ends(func(tokens []string) {
		for _, token := range tokens {
			writer.onToken(http.StatusNoContent, http.MethodDelete, token)
		}
	})
	ends(func([]string) {
		writer.do(http.StatusCreated, http.MethodPost, "/v3/OS-REVOKE/events", fmt.Sprintf(`{"event":{"user_id":%q}}`, m.id))
	})
	ends(func([]string) {
		role := filepath.Base(m.grantPath)
		writer.do(http.StatusCreated, http.MethodPost, "/v3/OS-REVOKE/events", fmt.Sprintf(`{"event":{"user_id":%q,"role_id":%q}}`, m.id, role))
	})
	ends(func([]string) {
		writer.do(http.StatusOK, http.MethodPatch, m.userPath, `{"user":{"enabled":false}}`)
		reader.expect(http.StatusUnauthorized, login(name))
		writer.do(http.StatusOK, http.MethodPatch, m.userPath, `{"user":{"enabled":true}}`)
	})
	ends(func([]string) {
		writer.do(http.StatusNoContent, http.MethodDelete, m.grantPath, "")
		reader.do(http.StatusNotFound, http.MethodHead, m.grantPath, "")
	})
	writer.do(http.StatusNoContent, http.MethodPut, m.grantPath, "")
	ends(func([]string) {
		writer.do(http.StatusNoContent, http.MethodDelete, m.userPath, "")
		reader.do(http.StatusNotFound, http.MethodGet, m.userPath, "")
	})
	writer.do(http.StatusNoContent, http.MethodDelete, m.projectPath, "")
	reader.do(http.StatusNotFound, http.MethodGet, m.projectPath, "")
}

// removeGrantUnseen removes a grant and compacts while the follower is cut off. It returns the
// grant's path, and a token that rested on it.
func removeGrantUnseen(writer, follower admin, compact func()) (grantPath, token string) {
	m := writer.addMember("member")
	token = writer.logIn("member")
	follower.onToken(http.StatusOK, http.MethodGet, token)
	follower.link.Set(etcdtest.Refusing)
	writer.do(http.StatusNoContent, http.MethodDelete, m.grantPath, "")
	compact()
	follower.link.Set(etcdtest.None)
	follower.awaitReady()
	return m.grantPath, token
}

func (a admin) expectRemoved(grantPath, token string) {
	a.t.Helper()
	a.onToken(http.StatusNotFound, http.MethodGet, token)
	a.do(http.StatusNotFound, http.MethodHead, grantPath, "")
	a.expect(http.StatusUnauthorized, login("member"))
}

func aCurrentFollowerMissesNoDeletion(s *site, writing, current string) {
	writer, follower := s.process(writing).admin(), s.process(current).admin()
	follower.expectRemoved(removeGrantUnseen(writer, follower, func() { s.etcd.CompactAtLatest(s.Context()) }))
}

func aCurrentServersCompactionHidesNoDeletion(s *site, current, released string) {
	writer, follower, client := s.process(current).admin(), s.process(released).admin(), s.etcd.Client()
	// A server compacts once a minute at most, so its store does it here, at a shorter interval.
	config := etcdstore.Config{Endpoints: s.etcd.URLs(), Prefix: s.prefix, Compaction: 500 * time.Millisecond}
	compacting := must(etcdstore.Open(s.Context(), config, slog.New(slog.DiscardHandler)))
	defer func() { must(0, compacting.Close()) }()
	leave := compacting.Attend(s.Context(), "")
	defer leave()

	awaitCompaction := func() {
		removal := must(client.Get(s.Context(), s.prefix+"/data/!head")).Kvs[0].ModRevision
		etcdtest.Eventually(s, "the server compacts", func() bool {
			_, err := client.Get(s.Context(), "anything", clientv3.WithRev(removal-1))
			return errors.Is(err, rpctypes.ErrCompacted)
		})
	}
	follower.expectRemoved(removeGrantUnseen(writer, follower, awaitCompaction))
}

// aRestartMendsAReleasedFollower only logs what it answers before, which depends on the etcd.
func aRestartMendsAReleasedFollower(s *site, current, released string) {
	writer, follower := s.process(current).admin(), s.process(released).admin()
	grantPath, token := removeGrantUnseen(writer, follower, func() { s.etcd.CompactAtLatest(s.Context()) })
	got := must(follower.send(call{method: http.MethodHead, path: grantPath, caller: follower.token}))
	s.Logf("before its restart, the released server answers %d for the removed grant", got.status)
	follower.stop()
	follower.start()
	follower.expectRemoved(grantPath, token)
}
