// Package storetest is the conformance suite that every [store.Store] passes.
package storetest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Run checks the contract. Each call of fresh gives a new, empty store.
func Run(t *testing.T, fresh func(*testing.T) store.Store) {
	for name, test := range map[string]func(suite){
		"a scan is ordered and bounded":          suite.scanIsOrdered,
		"a scan sees one revision":               suite.scanIsConsistent,
		"later ops of a batch win":               suite.laterOpsWin,
		"a stale commit changes nothing":         suite.staleCommit,
		"racing commits lose no update":          suite.racingCommits,
		"the limits are exact":                   suite.limitsAreExact,
		"a follower gets old and new in order":   suite.follow,
		"a follower ends with context or store":  suite.followEnds,
		"a follower that lags misses nothing":    suite.followLags,
		"a closed store acknowledges no commits": suite.closed,
	} {
		t.Run(name, func(t *testing.T) { test(suite{t, fresh(t)}) })
	}
}

// RunDurable checks that what was committed outlives Close. Each call of open
// gives the same store, which is empty at first.
func RunDurable(t *testing.T, open func() store.Store) {
	t.Run("a reopened store is as it was", func(t *testing.T) {
		s := suite{t, open()}
		s.commit("a=1", "b=2")
		last := s.commit("a", "c=3")
		s.must(s.store.Close())
		s.store = open()
		if got := s.expect(store.Range{}, "b=2", "c=3"); got != last {
			t.Fatalf("at revision %d, want %d", got, last)
		}
		if next := s.commit("d=4"); next <= last {
			t.Fatal("the revision went back")
		}
	})
}

type suite struct {
	*testing.T
	store store.Store
}

func (s suite) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// ops reads "key=value" as a set and "key" as a delete.
func ops(specs ...string) (ops []store.Op) {
	for _, spec := range specs {
		key, value, set := strings.Cut(spec, "=")
		op := store.Op{Key: key}
		if set {
			op.Value = []byte(value)
		}
		ops = append(ops, op)
	}
	return ops
}

func (s suite) scan(r store.Range) (pairs []string, at store.Revision, err error) {
	at, err = s.store.Scan(s.Context(), r, func(key string, value []byte) error {
		pairs = append(pairs, key+"="+string(value))
		return nil
	})
	return pairs, at, err
}

func (s suite) revision() store.Revision {
	_, at, err := s.scan(store.Range{From: "~"})
	s.must(err)
	return at
}

func (s suite) commit(specs ...string) store.Revision {
	s.Helper()
	at, err := s.store.Commit(s.Context(), s.revision(), ops(specs...))
	s.must(err)
	return at
}

func (s suite) expect(r store.Range, want ...string) store.Revision {
	s.Helper()
	got, at, err := s.scan(r)
	s.must(err)
	if !slices.Equal(got, want) {
		s.Fatalf("scanning %q gives %q, want %q", r, got, want)
	}
	return at
}

func (s suite) scanIsOrdered() {
	s.expect(store.Range{})
	s.commit("b/2=x", "c=y", "b/1\x00é=z", "a=w")
	s.expect(store.Range{}, "a=w", "b/1\x00é=z", "b/2=x", "c=y")
	s.expect(store.Range{From: "b/2", To: "c"}, "b/2=x")
	stop, visits := errors.New("stop"), 0
	_, err := s.store.Scan(s.Context(), store.Range{}, func(string, []byte) error { visits++; return stop })
	if !errors.Is(err, stop) || visits != 1 {
		s.Fatalf("got %v after %d visits", err, visits)
	}
}

func (s suite) scanIsConsistent() {
	want := s.commit("a=1", "z=1")
	got, err := s.store.Scan(s.Context(), store.Range{}, func(key string, value []byte) error {
		s.commit("a=2", "z=2")
		if string(value) != "1" {
			s.Errorf("%s is %s", key, value)
		}
		return nil
	})
	s.must(err)
	if got != want {
		s.Fatalf("scanned at %d, want %d", got, want)
	}
}

func (s suite) laterOpsWin() {
	s.commit("a=1", "a=2", "b=1", "b", "c", "c=3", "absent")
	s.expect(store.Range{}, "a=2", "c=3")
}

func (s suite) staleCommit() {
	stale := s.revision()
	s.commit("a=1")
	if _, err := s.store.Commit(s.Context(), stale, ops("b=1", "a")); !errors.Is(err, store.ErrConflict) {
		s.Fatalf("got %v", err)
	}
	s.expect(store.Range{}, "a=1")
}

func (s suite) racingCommits() {
	s.commit("n=0")
	var racers sync.WaitGroup
	for range 4 {
		racers.Go(func() {
			for done := 0; done < 10; {
				pairs, at, err := s.scan(store.Range{})
				if err == nil {
					n, _ := strconv.Atoi(pairs[0][2:])
					_, err = s.store.Commit(s.Context(), at, ops(fmt.Sprint("n=", n+1)))
				}
				if err == nil {
					done++
				} else if !errors.Is(err, store.ErrConflict) {
					s.Error(err)
					return
				}
			}
		})
	}
	racers.Wait()
	s.expect(store.Range{}, "n=40")
}

func (s suite) limitsAreExact() {
	limits := s.store.Limits()
	var full []string
	for i := range limits.Ops {
		full = append(full, fmt.Sprintf("%06d=%s", i, strings.Repeat("x", limits.Bytes/limits.Ops-6)))
	}
	huge := "k=" + strings.Repeat("x", limits.Bytes-1)
	for _, over := range [][]string{slices.Repeat([]string{"k=v"}, limits.Ops+1), {huge + "x"}} {
		if _, err := s.store.Commit(s.Context(), s.revision(), ops(over...)); !errors.Is(err, store.ErrTooLarge) {
			s.Fatalf("got %v", err)
		}
	}
	s.expect(store.Range{})
	s.commit(full...)
	s.commit(huge)
	s.expect(store.Range{}, append(full, huge)...)
}

func (s suite) follow() {
	start := s.commit("before=1")
	want := []string{fmt.Sprint(s.commit("a=1"), ops("a=1"))}
	var got []string
	enough := errors.New("enough")
	err := s.store.Follow(s.Context(), start, func(batch store.Batch) error {
		got = append(got, fmt.Sprint(batch.Revision, batch.Ops))
		if len(got) > 1 {
			return enough
		}
		want = append(want, fmt.Sprint(s.commit("a", "b=2"), ops("a", "b=2")))
		return nil
	})
	if !errors.Is(err, enough) || !slices.Equal(got, want) {
		s.Fatalf("got %q and %v, want %q", got, err, want)
	}
}

func (s suite) followEnds() {
	start := s.revision()
	s.commit("a=1")
	ctx, cancel := context.WithCancel(s.Context())
	defer cancel()
	if err := s.store.Follow(ctx, start, func(store.Batch) error { cancel(); return nil }); !errors.Is(err, context.Canceled) {
		s.Fatalf("got %v", err)
	}
	if err := s.store.Follow(s.Context(), start, func(store.Batch) error { return s.store.Close() }); !errors.Is(err, store.ErrClosed) {
		s.Fatalf("got %v", err)
	}
}

func (s suite) followLags() {
	start, first := s.revision(), s.commit("a=0")
	for range 100 {
		s.commit("a=1")
	}
	err := s.store.Follow(s.Context(), start, func(batch store.Batch) error {
		if batch.Revision != first {
			s.Errorf("began at %d, want %d", batch.Revision, first)
		}
		return store.ErrCompacted
	})
	if !errors.Is(err, store.ErrCompacted) {
		s.Fatalf("got %v", err)
	}
}

func (s suite) closed() {
	at := s.revision()
	s.must(s.store.Close())
	if _, err := s.store.Commit(s.Context(), at, ops("a=1")); !errors.Is(err, store.ErrClosed) {
		s.Fatalf("got %v", err)
	}
}
