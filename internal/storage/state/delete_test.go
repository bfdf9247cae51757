package state

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/clock"
	"github.com/quoin-identity/quoin/internal/storage/freshness"
	"github.com/quoin-identity/quoin/internal/storage/memstore"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// A tree owns its branches and its nests, and a branch owns its leaves.
type (
	part  struct{ ID, OwnerID, Name string }
	entry struct{ Of string }
)

func partID(p *part) string    { return p.ID }
func partOwner(p *part) string { return p.OwnerID }

var (
	felled = NewLog[entry]("felled")

	trees    = NewTable("tree", "tree", partID).OnDelete(noteFelled)
	branches = NewTable("branch", "branch", partID).OnDelete(noteFelled)
	leaves   = NewTable("leaf", "leaf", partID)
	nests    = NewTable("nest", "nest", partID)

	_              = trees.Index(func(p *part) string { return p.Name }).Unique(func(*part) error { return fault.Conflict })
	branchesByTree = OwnedBy(branches, trees, partOwner)
	_              = OwnedBy(leaves, branches, partOwner)
	_              = OwnedBy(nests, trees, partOwner)
)

func noteFelled(tx *Tx, p *part) error { return felled.Append(tx, NewID(), &entry{p.ID}) }

// leavesPerBranch takes several steps to delete.
const leavesPerBranch = stepWork / 2

// orchard returns a store with a large tree "oak" of two branches, and a small one "ash".
func orchard(t *testing.T) (*hooked, *DB) {
	s := &hooked{Store: memstore.New(store.Limits{Ops: 1 << 16, Bytes: 1 << 24})}
	db := start(t, s)
	must(t, db.Update(t.Context(), func(tx *Tx) error {
		err := errors.Join(
			trees.Put(tx, &part{ID: "oak", Name: "old"}), trees.Put(tx, &part{ID: "ash"}), nests.Put(tx, &part{ID: "nest", OwnerID: "oak"}),
			branches.Put(tx, &part{ID: "a", OwnerID: "oak"}), branches.Put(tx, &part{ID: "b", OwnerID: "oak"}),
			branches.Put(tx, &part{ID: "twig", OwnerID: "ash"}), leaves.Put(tx, &part{ID: "bud", OwnerID: "twig"}),
		)
		for i := range leavesPerBranch {
			err = errors.Join(err, leaves.Put(tx, &part{ID: "a" + strconv.Itoa(i), OwnerID: "a"}), leaves.Put(tx, &part{ID: "b" + strconv.Itoa(i), OwnerID: "b"}))
		}
		return err
	}))
	return s, db
}

func fell(ctx context.Context, db *DB, id string) error {
	return db.Update(ctx, func(tx *Tx) error { return trees.Delete(tx, &part{ID: id}) })
}

// seen returns the ids of all the parts in a view.
func seen(v View) (ids []string) {
	for _, table := range []*Table[part]{trees, branches, leaves, nests} {
		for p := range table.All(v) {
			ids = append(ids, p.ID)
		}
	}
	return ids
}

var ashAlone = []string{"ash", "twig", "bud"}

// failAfter lets a store take some more commits, and then no more until mend is called.
func failAfter(s *hooked, commits int32) (mend func()) {
	var left atomic.Int32
	left.Store(commits)
	s.before = func() error {
		if left.Add(-1) < 0 {
			return store.ErrFull
		}
		return nil
	}
	return func() { left.Store(1 << 20) }
}

func TestALargeDeletionIsHiddenFromItsFirstStepAndNoStepLeavesAnOrphan(t *testing.T) {
	s, db := orchard(t)
	var before []*Snapshot
	s.before = func() error {
		before = append(before, db.Snapshot())
		return nil
	}
	must(t, fell(t.Context(), db, "oak"))
	if len(before) < 4 {
		t.Fatalf("it took %d commits", len(before))
	}
	for step, v := range before[1:] {
		if got := seen(v); !slices.Equal(got, ashAlone) {
			t.Errorf("after step %d, %d parts are seen", step, len(got))
		}
		if leaves.Find(v, "b999") != nil || branchesByTree.Find(v, "oak") != nil {
			t.Errorf("after step %d, a key or an index finds a deleted part", step)
		}
		for leaf := range leaves.All(unhidden{v}) {
			if branches.Find(unhidden{v}, leaf.OwnerID) == nil {
				t.Fatalf("after step %d, an older release would see an orphan", step)
			}
		}
	}
	if got := seen(unhidden{db.Snapshot()}); !slices.Equal(got, ashAlone) || db.Deletions() != 0 {
		t.Errorf("%d parts and %d deletions are left", len(got), db.Deletions())
	}
	var hooksRun []string
	for e, err := range felled.From(t.Context(), db, "") {
		must(t, err)
		hooksRun = append(hooksRun, e.Of)
	}
	slices.Sort(hooksRun)
	if !slices.Equal(hooksRun, []string{"a", "b", "oak"}) {
		t.Errorf("hooks ran for %v", hooksRun)
	}
}

func TestASmallDeletionIsOneCommit(t *testing.T) {
	s, db := orchard(t)
	failAfter(s, 1)
	must(t, fell(t.Context(), db, "ash"))
	if leaves.Find(unhidden{db.Snapshot()}, "bud") != nil || db.Deletions() != 0 {
		t.Error("something is left")
	}
}

func TestADeletionThatWasCutShortStaysHiddenAndIsFinishedAfterARestart(t *testing.T) {
	for commits := range int32(4) {
		s, db := orchard(t)
		mend := failAfter(s, commits+1)
		if err := fell(t.Context(), db, "oak"); !errors.Is(err, fault.Unavailable) {
			t.Fatalf("after %d commits: %v", commits+1, err)
		}
		mend()
		again := start(t, s)
		if got := seen(again.Snapshot()); !slices.Equal(got, ashAlone) {
			t.Errorf("after %d commits and a restart, %d parts are seen", commits+1, len(got))
		}
		must(t, again.FinishDeletions(t.Context()))
		if got := seen(unhidden{again.Snapshot()}); !slices.Equal(got, ashAlone) || again.Deletions() != 0 {
			t.Errorf("after %d commits and a restart, %d parts and %d deletions are left", commits+1, len(got), again.Deletions())
		}
	}
}

func TestWhatIsBeingDeletedCannotBeAddedToOrMadeAgain(t *testing.T) {
	s, db := orchard(t)
	var cached freshness.Sources
	tracker := db.Track(new(workCount))
	leaves.Find(tracker, "b999")
	tracker.Finish(&cached)
	mend := failAfter(s, 1)
	if fell(t.Context(), db, "oak") == nil {
		t.Fatal("the deletion was not cut short")
	}
	mend()
	if db.Fresh(&cached) {
		t.Error("a value that rests on a hidden record is still fresh")
	}
	if leaves.Find(Since(db.Snapshot(), 0), "b999") == nil {
		t.Error("a view that looks back has lost a record")
	}
	for what, c := range map[string]struct{ err, want error }{
		"a new leaf":                  {put(db, leaves, part{ID: "new", OwnerID: "b"}), fault.NotFound},
		"the tree's id":               {put(db, trees, part{ID: "oak"}), fault.Conflict},
		"the tree's name":             {put(db, trees, part{ID: "elm", Name: "old"}), fault.Conflict},
		"a branch's id, elsewhere":    {put(db, branches, part{ID: "b", OwnerID: "ash"}), fault.Conflict},
		"a leaf on a tree that stays": {put(db, leaves, part{ID: "new", OwnerID: "twig"}), nil},
	} {
		if !errors.Is(c.err, c.want) {
			t.Errorf("%s: got %v, want %v", what, c.err, c.want)
		}
	}
	must(t, db.FinishDeletions(t.Context()))
	must(t, put(db, trees, part{ID: "oak", Name: "old"}))
}

func TestDeletingWhatARecordOwnsLeavesTheRecord(t *testing.T) {
	s, db := orchard(t)
	mend := failAfter(s, 1)
	if db.Update(t.Context(), func(tx *Tx) error { return trees.DeleteOwned(tx, &part{ID: "oak"}, branches) }) == nil {
		t.Fatal("the deletion was not cut short")
	}
	mend()
	want := []string{"ash", "oak", "twig", "bud", "nest"}
	if got := seen(db.Snapshot()); !slices.Equal(got, want) {
		t.Errorf("%d parts are seen", len(got))
	}
	if err := put(db, branches, part{ID: "new", OwnerID: "oak"}); !errors.Is(err, fault.Conflict) {
		t.Errorf("a new branch, which the deletion would take: %v", err)
	}
	must(t, db.FinishDeletions(t.Context()))
	if got := seen(unhidden{db.Snapshot()}); !slices.Equal(got, want) || db.Deletions() != 0 {
		t.Errorf("%d parts and %d deletions are left", len(got), db.Deletions())
	}
	must(t, put(db, branches, part{ID: "new", OwnerID: "oak"}))
}

func TestADeletionGoesOnWhenItsCallerLeaves(t *testing.T) {
	s, db := orchard(t)
	ctx, leave := context.WithCancel(t.Context())
	s.before = func() error {
		leave()
		return nil
	}
	must(t, fell(ctx, db, "oak"))
	if got := seen(unhidden{db.Snapshot()}); !slices.Equal(got, ashAlone) {
		t.Errorf("%d parts are left", len(got))
	}
}

// awaitQueue returns once some changes are waiting for the writer.
func awaitQueue(db *DB, length int) {
	for db.WritesWaiting() < length {
		time.Sleep(time.Millisecond)
	}
}

func TestAnotherRequesterComesBeforeABacklog(t *testing.T) {
	db := start(t, newStore())
	const backlog = 50
	began, release := make(chan struct{}), make(chan struct{})
	results := make(chan error, backlog+2)
	go func() {
		results <- db.Update(t.Context(), func(*Tx) error {
			close(began)
			<-release
			return nil
		})
	}()
	<-began
	var order []string // which only the writer changes
	submit := func(p fair.Requester) {
		results <- db.Update(fair.WithRequester(t.Context(), p), func(*Tx) error {
			order = append(order, p.Group)
			return nil
		})
	}
	for i := range backlog {
		go submit(fair.Requester{Group: "crowd", Member: fmt.Sprint(i % 10)})
	}
	awaitQueue(db, backlog)
	go submit(fair.Requester{Group: "other"})
	awaitQueue(db, backlog+1)
	close(release)
	for range backlog + 2 {
		must(t, <-results)
	}
	if at := slices.Index(order, "other"); at != 1 {
		t.Errorf("the other requester's change ran at place %d", at)
	}
}

func TestAnIssueTimeKnowsWhomThePendingRevocationsConcern(t *testing.T) {
	for id, concernsBob := range map[string]bool{"ann": false, clock.Anyone: true} {
		s := newStore()
		db := start(t, s)
		var pending *clock.Pending
		s.before = func() (err error) {
			_, pending, err = db.BeginIssue(t.Context())
			return err
		}
		must(t, db.Update(t.Context(), func(tx *Tx) error {
			return shelves.Put(tx, &shelf{ID: fmt.Sprint(tx.RevocationTime(id))})
		}))
		if pending == nil || !pending.Concerns([]string{"domain", "ann"}) || pending.Concerns([]string{"domain", "bob"}) != concernsBob {
			t.Fatalf("a revocation for %q left %v", id, pending)
		}
		must(t, pending.Await(t.Context()))
	}
}
