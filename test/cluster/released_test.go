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

	"github.com/quoin-identity/quoin/internal/storage/etcdstore"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
	"github.com/quoin-identity/quoin/internal/testsupport/processtest"
)

// TestReleasedAndCurrentServersShareDebiansEtcd runs its parts in turn, as each compacts the
// whole of one etcd.
func TestReleasedAndCurrentServersShareDebiansEtcd(t *testing.T) {
	etcd := etcdtest.StartInstalled(t)
	released, current := processtest.Binaries(t)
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
	a, b := s.process(first), s.process(second)
	readsWhatIsWritten(a, b, "one")
	readsWhatIsWritten(b, a, "two")

	// Each must also load all that the other has stored, with what it stores as it stops.
	a.AddMember("three")
	live, revoked := a.LogIn("three"), b.LogIn("three")
	a.OnToken(http.StatusNoContent, http.MethodDelete, revoked)
	for _, restarted := range []process{a, b, a} {
		restarted.Stop()
		restarted.Start()
		for _, server := range []process{a, b} {
			server.OnToken(http.StatusOK, http.MethodGet, live)
			server.OnToken(http.StatusNotFound, http.MethodGet, revoked)
		}
	}
	for _, server := range []process{a, b} {
		if strings.Contains(server.Log(), "level=ERROR") || strings.Contains(server.Log(), reloadLine) {
			s.Errorf("%s has logged an error, or has read the store again", server.Command[0])
		}
	}
}

func readsWhatIsWritten(writer, reader process, name string) {
	m := writer.AddMember(name)
	// ends checks that a change ends the tokens of both servers, at both.
	ends := func(change func(tokens []string)) {
		tokens := []string{writer.LogIn(name), reader.LogIn(name)}
		expect := func(status int) {
			for _, token := range tokens {
				reader.OnToken(status, http.MethodGet, token)
				writer.OnToken(status, http.MethodGet, token)
			}
		}
		expect(http.StatusOK)
		change(tokens)
		expect(http.StatusNotFound)
	}
	ends(func(tokens []string) {
		for _, token := range tokens {
			writer.OnToken(http.StatusNoContent, http.MethodDelete, token)
		}
	})
	ends(func([]string) {
		writer.Do(http.StatusCreated, http.MethodPost, "/v3/OS-REVOKE/events", fmt.Sprintf(`{"event":{"user_id":%q}}`, m.ID))
	})
	ends(func([]string) {
		role := filepath.Base(m.GrantPath)
		writer.Do(http.StatusCreated, http.MethodPost, "/v3/OS-REVOKE/events", fmt.Sprintf(`{"event":{"user_id":%q,"role_id":%q}}`, m.ID, role))
	})
	ends(func([]string) {
		writer.Do(http.StatusOK, http.MethodPatch, m.UserPath, `{"user":{"enabled":false}}`)
		reader.Expect(http.StatusUnauthorized, processtest.Login(name))
		writer.Do(http.StatusOK, http.MethodPatch, m.UserPath, `{"user":{"enabled":true}}`)
	})
	ends(func([]string) {
		writer.Do(http.StatusNoContent, http.MethodDelete, m.GrantPath, "")
		reader.Do(http.StatusNotFound, http.MethodHead, m.GrantPath, "")
	})
	writer.Do(http.StatusNoContent, http.MethodPut, m.GrantPath, "")
	ends(func([]string) {
		writer.Do(http.StatusNoContent, http.MethodDelete, m.UserPath, "")
		reader.Do(http.StatusNotFound, http.MethodGet, m.UserPath, "")
	})
	writer.Do(http.StatusNoContent, http.MethodDelete, m.ProjectPath, "")
	reader.Do(http.StatusNotFound, http.MethodGet, m.ProjectPath, "")
}

// removeGrantUnseen removes a grant and compacts while the follower is cut off. It returns the
// grant's path, and a token that rested on it.
func removeGrantUnseen(writer, follower process, compact func()) (grantPath, token string) {
	m := writer.AddMember("member")
	token = writer.LogIn("member")
	follower.OnToken(http.StatusOK, http.MethodGet, token)
	follower.link.Set(etcdtest.Refusing)
	writer.Do(http.StatusNoContent, http.MethodDelete, m.GrantPath, "")
	compact()
	follower.link.Set(etcdtest.None)
	follower.AwaitReady()
	return m.GrantPath, token
}

func (a process) expectRemoved(grantPath, token string) {
	a.T.Helper()
	a.OnToken(http.StatusNotFound, http.MethodGet, token)
	a.Do(http.StatusNotFound, http.MethodHead, grantPath, "")
	a.Expect(http.StatusUnauthorized, processtest.Login("member"))
}

func aCurrentFollowerMissesNoDeletion(s *site, writing, current string) {
	writer, follower := s.process(writing), s.process(current)
	follower.expectRemoved(removeGrantUnseen(writer, follower, func() { s.etcd.CompactAtLatest(s.Context()) }))
}

func aCurrentServersCompactionHidesNoDeletion(s *site, current, released string) {
	writer, follower, client := s.process(current), s.process(released), s.etcd.Client()
	// A server compacts once a minute at most, so its store does it here, at a shorter interval.
	config := etcdstore.Config{Endpoints: s.etcd.URLs(), Prefix: s.prefix, Compaction: 500 * time.Millisecond}
	compacting := must(etcdstore.Open(s.Context(), config, slog.New(slog.DiscardHandler)))
	defer func() { must(0, compacting.Close()) }()
	leave := compacting.Register(s.Context(), "")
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
	writer, follower := s.process(current), s.process(released)
	grantPath, token := removeGrantUnseen(writer, follower, func() { s.etcd.CompactAtLatest(s.Context()) })
	got := must(follower.Send(processtest.Request{Method: http.MethodHead, Path: grantPath, Caller: follower.Token}))
	s.Logf("before its restart, the released server answers %d for the removed grant", got.Status)
	follower.Stop()
	follower.Start()
	follower.expectRemoved(grantPath, token)
}
