package etcdstore

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storetest"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

var errEnough = errors.New("the follower has had a batch")

// nextBatch returns the batch after a revision, or why Follow gives none.
func nextBatch(t *testing.T, s *Store, after store.Revision) (next store.Batch, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	err = s.Follow(ctx, after, func(b store.Batch) error {
		next = b
		return errEnough
	})
	if errors.Is(err, errEnough) {
		return next, nil
	}
	return next, err
}

// commitAsReleased writes a head with no summary, as the first release does.
func commitAsReleased(t *testing.T, etcd etcdtest.Cluster, s *Store, after store.Revision, ops []store.Op) store.Revision {
	steps := s.steps(ops, fmt.Sprint(after, " NAME"))
	return store.Revision(must(etcd.Client().Txn(t.Context()).Then(steps...).Commit()).Header.Revision)
}

func TestNoPartOfABatchIsTakenForTheWhole(t *testing.T) {
	t.Parallel()
	var loss etcdtest.Loss
	s := open(t, "", etcdtest.Start(t, 1, loss.Install).URLs()...)
	ops := slices.Concat([]store.Op{{Key: "a"}}, set("c"), []store.Op{{Key: "b"}})
	first := must(s.Commit(t.Context(), 0, slices.Concat(set("a"), set("b"))))
	second := must(s.Commit(t.Context(), first, ops))
	must(s.Commit(t.Context(), second, set("later")))

	keys := []string{s.data + "a", s.data + "b", s.data + "c", s.head}
	for lost := range 1 << len(keys) { // a bit for each key
		loss.Set(func(e *mvccpb.Event) bool {
			return e.Kv.ModRevision == int64(second) && lost&(1<<slices.Index(keys, string(e.Kv.Key))) != 0
		})
		got, err := nextBatch(t, s, first)
		if lost == 0 && (err != nil || fmt.Sprint(got.Ops) != fmt.Sprint(ops)) {
			t.Errorf("with nothing lost: got %v and %v", got, err)
		}
		if lost != 0 && !errors.Is(err, store.ErrCompacted) {
			t.Errorf("with %04b lost: got %v and %v", lost, got, err)
		}
	}
}

func TestASummaryIsPinnedAndTellsKeysAndKindsApart(t *testing.T) {
	ops := slices.Concat(set("ab"), []store.Op{{Key: "c"}})
	value := []byte(headValue(7, ops))
	const pinned = "2 8c817e6632c28f67" // every release must agree
	if builtOn(value) != 7 || summaryIn(value) != pinned || summaryIn(append(value, " later words"...)) != pinned {
		t.Errorf("the head is %q", value)
	}
	for _, other := range [][]store.Op{slices.Concat(set("ab"), set("c")), slices.Concat(set("a"), []store.Op{{Key: "bc"}})} {
		if summarize(other) == pinned {
			t.Errorf("%v has the same summary", other)
		}
	}
}

func TestDeletingWhatIsAbsentIsNotTakenForALoss(t *testing.T) {
	t.Parallel()
	deletingWhatIsAbsent(t, etcdtest.Start(t, 1))
}

// deletingWhatIsAbsent has commits on both sides of each of etcd's limits.
func deletingWhatIsAbsent(t *testing.T, etcd etcdtest.Cluster) {
	for _, c := range []struct{ present, absent, puts int }{
		{0, 1, 0}, {1, 1, 1}, {maxConditions, 0, 3900}, {maxConditions - 1, 1, 3900}, {maxConditions + 1, 0, 100}, {2000, 1999, 0},
	} {
		s := open(t, fmt.Sprint("absent", c), etcd.URLs()...)
		var before, ops, want []store.Op
		for i := range c.present {
			key := fmt.Sprint("present", i)
			before, want = append(before, set(key)...), append(want, store.Op{Key: key})
		}
		for i := range c.puts {
			want = append(want, set(fmt.Sprint("put", i))...)
		}
		for i := range c.absent {
			if i == 0 { // it is made and deleted in one commit
				ops = set("absent0")
			}
			ops = append(ops, store.Op{Key: fmt.Sprint("absent", i)})
		}
		ops = append(ops, want...)
		first := must(s.Commit(t.Context(), 0, before))
		second := must(s.Commit(t.Context(), first, ops))
		got, err := nextBatch(t, s, first)
		if err != nil || got.Revision != second || fmt.Sprint(got.Ops) != fmt.Sprint(want) {
			t.Errorf("%+v: got %d ops and %v", c, len(got.Ops), err)
		}
		if _, err := s.Commit(t.Context(), first, ops); !errors.Is(err, store.ErrConflict) {
			t.Errorf("%+v, when stale: got %v", c, err)
		}
	}
}

func TestAReleasedWritersBatchIsTakenUnlessItsRevisionIsCompacted(t *testing.T) {
	t.Parallel()
	var loss etcdtest.Loss
	etcd := etcdtest.Start(t, 1, loss.Install)
	s := open(t, "", etcd.URLs()...)
	first := commitAsReleased(t, etcd, s, 0, set("a"))
	etcd.CompactAtLatest(t.Context())
	commitAsReleased(t, etcd, s, first, []store.Op{{Key: "a"}})
	if got, err := nextBatch(t, s, first); err != nil || len(got.Ops) != 1 {
		t.Errorf("after the compacted revision: got %v and %v", got, err)
	}
	loss.Set(etcdtest.IsDeletion)
	etcd.CompactAtLatest(t.Context())
	if got, err := nextBatch(t, s, first); !errors.Is(err, store.ErrCompacted) {
		t.Errorf("at the compacted revision: got %v and %v", got, err)
	}
}

// A watch that has fallen behind meets the compacted revision with no new beginning to show it.
func TestAReleasedWritersBatchIsCheckedInTheMiddleOfAWatch(t *testing.T) {
	t.Parallel()
	var loss etcdtest.Loss
	loss.Set(etcdtest.IsDeletion)
	etcd := etcdtest.Start(t, 1, loss.Install)
	s := open(t, "", etcd.URLs()...)
	first := commitAsReleased(t, etcd, s, 0, set("a"))
	err := s.Follow(t.Context(), 0, func(b store.Batch) error {
		if b.Revision != first {
			return fmt.Errorf("it took %v", b)
		}
		commitAsReleased(t, etcd, s, first, []store.Op{{Key: "a"}})
		etcd.CompactAtLatest(t.Context())
		return nil
	})
	if !errors.Is(err, store.ErrCompacted) {
		t.Errorf("got %v", err)
	}
}

func TestABatchThatCannotBeCheckedIsWatchedForAgain(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1)
	link := etcd[0].Link()
	s := open(t, "", link.URL)
	first := commitAsReleased(t, etcd, s, 0, set("a"))
	second := commitAsReleased(t, etcd, s, first, set("b"))
	// Both come in one reply, and etcd is out of reach before the second is checked.
	f := &follower{Store: s, from: 1, stall: time.Minute, visit: func(b store.Batch) error {
		if b.Revision != first {
			return errors.New("it took a batch that it could not check")
		}
		link.Set(etcdtest.Refusing)
		return nil
	}}
	if err := f.watch(t.Context(), must(s.current())); err != nil || f.at.Load() != uint64(first) || f.from != int64(second) {
		t.Errorf("got %v at revision %d, to go on from %d", err, f.at.Load(), f.from)
	}
}

func TestAScanThatACompactionOvertakesFails(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1)
	s := open(t, "", etcd.URLs()...)
	var ops []store.Op
	for i := range 2 * firstPage {
		ops = append(ops, set(fmt.Sprint("key", i))...)
	}
	must(s.Commit(t.Context(), 0, ops))
	_, err := s.Scan(t.Context(), store.Range{}, func(key string, _ []byte) error {
		if key == "key0" {
			etcd.Compact(t.Context())
		}
		return nil
	})
	if !errors.Is(err, rpctypes.ErrCompacted) {
		t.Errorf("got %v", err)
	}
}

func TestAServerNeverCompactsAtACommit(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t, 1)
	s := open(t, "", etcd.URLs()...)
	compact, last := s.compactor(), must(s.Commit(t.Context(), 0, set("a")))
	compact(t.Context())
	compact(t.Context())
	reply := <-etcd.Client().Watch(t.Context(), s.head, clientv3.WithRev(int64(last)))
	if reply.CompactRevision <= int64(last) {
		t.Errorf("a watch from the last commit, at %d, gets %v", last, reply)
	}
}

func TestAFullEtcdIsCompactedAtItsLastRevisionWithoutADeletion(t *testing.T) {
	t.Parallel()
	for deletions := range 3 {
		etcd := etcdtest.Start(t, 1)
		s, client := open(t, "", etcd.URLs()...), etcd.Client()
		var log strings.Builder
		s.log = slog.New(slog.NewTextHandler(&log, nil))
		safe := must(s.Commit(t.Context(), must(s.Commit(t.Context(), 0, set("0"))), set("1")))
		last := safe
		for i := range deletions {
			last = must(s.Commit(t.Context(), last, append(set("other"), store.Op{Key: strconv.Itoa(i)})))
		}
		must(etcdserverpb.NewMaintenanceClient(client.ActiveConnection()).Alarm(t.Context(), &etcdserverpb.AlarmRequest{
			Action: etcdserverpb.AlarmRequest_ACTIVATE, Alarm: etcdserverpb.AlarmType_NOSPACE, MemberID: 1,
		}))
		compact := s.compactor()
		compact(t.Context())
		compact(t.Context())
		reply := <-client.Watch(t.Context(), s.head, clientv3.WithRev(1))
		if reply.CompactRevision != int64(safe) || strings.Count(log.String(), "defragment it") != 2 {
			t.Errorf("after %d deletions it compacted at %d, want %d, and logged %q", deletions, reply.CompactRevision, safe, log.String())
		}
	}
}

func TestOnDebiansEtcd(t *testing.T) {
	etcd := etcdtest.StartInstalled(t)
	fresh := func(t *testing.T) *Store {
		name := t.Name()[strings.LastIndex(t.Name(), "/"):]
		return open(t, name, etcd.URLs()...)
	}
	storetest.Run(t, func(t *testing.T) store.Store { return fresh(t) })
	t.Run("deleting what is absent", func(t *testing.T) { deletingWhatIsAbsent(t, etcd) })

	// In each case etcd compacts at a deletion that the follower has yet to see.
	remove := []store.Op{{Key: "a"}}
	for writer, commit := range map[string]func(*Store, store.Revision, []store.Op) store.Revision{
		"current": func(s *Store, at store.Revision, ops []store.Op) store.Revision {
			return must(s.Commit(t.Context(), at, ops))
		},
		"released": func(s *Store, at store.Revision, ops []store.Op) store.Revision {
			return commitAsReleased(t, etcd, s, at, ops)
		},
	} {
		t.Run("a new watch, "+writer, func(t *testing.T) {
			s := fresh(t)
			at := commit(s, 0, set("a"))
			commit(s, at, remove)
			etcd.CompactAtLatest(t.Context())
			got, err := nextBatch(t, s, at)
			expectDeletionOrReload(t, got, err)
		})
		t.Run("a watch that the client resumes, "+writer, func(t *testing.T) {
			link, s := etcd[0].Link(), fresh(t)
			start := commit(s, 0, set("start"))
			at := commit(s, start, set("a"))
			var got store.Batch
			err := open(t, s.config.Prefix, link.URL).Follow(t.Context(), start, func(b store.Batch) error {
				if b.Revision != at {
					got = b
					return errEnough
				}
				link.Set(etcdtest.Refusing)
				commit(s, at, remove)
				etcd.CompactAtLatest(t.Context())
				link.Set(etcdtest.None)
				return nil
			})
			expectDeletionOrReload(t, got, err)
		})
	}
}

// expectDeletionOrReload allows for an etcd that has been mended, and gives the deletion.
func expectDeletionOrReload(t *testing.T, got store.Batch, err error) {
	t.Helper()
	if !errors.Is(err, store.ErrCompacted) && len(got.Ops) != 1 {
		t.Errorf("got %v and %v", got, err)
	}
}
