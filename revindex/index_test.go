package revindex

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

// naive is the definition that the index must equal.
func naive(events []Event, horizon int64, f *Facts, t *Token) bool {
	has := func(ids []string, id string) bool { return id == "" || slices.Contains(ids, id) }
	is := func(got, id [16]byte) bool { return id == [16]byte{} || got == id }
	return t.IssuedAt <= horizon || slices.ContainsFunc(events, func(e Event) bool {
		return t.IssuedAt <= e.IssuedBefore &&
			is(t.AuditID, e.AuditID) && is(t.AuditChainID, e.AuditChainID) &&
			has(f.UserIDs, e.UserID) && has(f.DomainIDs, e.DomainID) && has(f.ProjectIDs, e.ProjectID) &&
			has(f.RoleIDs, e.RoleID) && has(f.TrustIDs, e.TrustID) && has(f.ConsumerIDs, e.ConsumerID) &&
			has(f.AccessTokenIDs, e.AccessTokenID) && has(f.EndpointIDs, e.EndpointID) &&
			(e.ExpiresAt == 0 || e.ExpiresAt/1e6 == t.ExpiresAt/1e6) &&
			(e.ExpiresAtOrAfter == 0 || t.ExpiresAt >= e.ExpiresAtOrAfter) &&
			(e.ExpiresAtOrBefore == 0 || t.ExpiresAt <= e.ExpiresAtOrBefore)
	})
}

// world draws from few values, shared by all criteria, so that near misses are
// common.
type world struct {
	*rand.Rand
	values int
}

func (w world) id() string {
	n := w.IntN(w.values)
	return fmt.Sprintf([]string{"%032x", "%d", "F%031x", "%0300d"}[n%4], n)
}

func (w world) audit() [16]byte { return [16]byte{1, byte(w.IntN(w.values))} }
func (w world) expiry() int64   { return 1e6 + w.Int64N(24)*250_000 + w.Int64N(2) }

func (w world) ids(most int) (ids []string) {
	for range w.IntN(most + 1) {
		ids = append(ids, w.id())
	}
	return ids
}

func (w world) facts() Facts {
	return Facts{w.ids(3), w.ids(2), w.ids(1), w.ids(4), w.ids(1), w.ids(1), w.ids(1), w.ids(4)}
}

func (w world) token() Token {
	t := Token{IssuedAt: w.Int64N(1000), ExpiresAt: w.expiry(), AuditID: w.audit()}
	t.AuditChainID = [][16]byte{t.AuditID, w.audit()}[w.IntN(2)]
	return t
}

func (w world) event() Event {
	e := Event{IssuedBefore: w.Int64N(1000)}
	ids := []*string{&e.UserID, &e.DomainID, &e.ProjectID, &e.RoleID, &e.TrustID, &e.ConsumerID, &e.AccessTokenID, &e.EndpointID}
	times := []*int64{&e.ExpiresAt, &e.ExpiresAtOrAfter, &e.ExpiresAtOrBefore}
	for range 1 + w.IntN(3) {
		switch n := w.IntN(10); n {
		case 8:
			e.AuditID = w.audit()
		case 9:
			e.AuditChainID = w.audit()
		default:
			*ids[n] = w.id()
		}
	}
	for range w.IntN(2) * w.IntN(4) {
		*times[w.IntN(3)] = w.expiry()
	}
	return e
}

func TestTheIndexEqualsANaiveScan(t *testing.T) {
	answers := map[bool]int{}
	for seed := range uint64(40) {
		w := world{rand.New(rand.NewPCG(seed, 1)), 2 + int(seed)}
		ix, horizon := New(), int64(never)
		var events []Event
		facts := []Facts{w.facts(), w.facts(), w.facts(), w.facts()}
		var subjects []*Subject
		for _, f := range facts {
			subjects = append(subjects, ix.Subject(f))
		}
		for range 150 {
			events = append(events, w.event())
			ix.Add(events[len(events)-1])
			if w.IntN(40) == 0 {
				h := w.Int64N(400)
				horizon = max(horizon, h)
				ix.Prune(h)
			}
			for i := range facts {
				token := w.token()
				want := naive(events, horizon, &facts[i], &token)
				warm, cold := subjects[i].Revoked(&token), ix.Subject(facts[i]).Revoked(&token)
				if warm != want || cold != want {
					t.Fatalf("seed %d: warm %v, cold %v, want %v for %+v %+v", seed, warm, cold, want, facts[i], token)
				}
				answers[want]++
			}
		}
	}
	if min(answers[true], answers[false]) < 3000 {
		t.Fatalf("the answers are too one-sided to prove much: %v", answers)
	}
}

func TestASubjectMissesNoEventHoweverManyCameSinceItLooked(t *testing.T) {
	facts := Facts{UserIDs: []string{"trustee", "trustor"}, ProjectIDs: []string{"p"}, RoleIDs: []string{"r"}, TrustIDs: []string{"t"}, AccessTokenIDs: []string{"a"}}
	for _, own := range []Event{{UserID: "trustor"}, {UserID: "trustee", ProjectID: "p"}, {RoleID: "r"}, {TrustID: "t"}, {AccessTokenID: "a"}} {
		for others := range 3 * recentEvents {
			ix, token := New(), &Token{IssuedAt: 1}
			subject := ix.Subject(facts)
			before := subject.Revoked(token)
			own.IssuedBefore = 1
			ix.Add(own)
			for i := range others {
				ix.Add(Event{IssuedBefore: 1, UserID: fmt.Sprint(i)})
			}
			if after := subject.Revoked(token); before || !after {
				t.Fatalf("revoked is %v before %+v and %d others, and %v after", before, own, others, after)
			}
		}
	}
}

func TestExpiryWindowsOfOneKeyMerge(t *testing.T) {
	for seed := range uint64(100) {
		w := world{rand.New(rand.NewPCG(seed, 2)), 1}
		ix := New()
		subject := ix.Subject(Facts{})
		var events []Event
		for range 30 {
			e := Event{IssuedBefore: 1 + w.Int64N(8), ExpiresAtOrAfter: w.Int64N(40)}
			e.ExpiresAtOrBefore = max(0, e.ExpiresAtOrAfter+w.Int64N(12)-2)
			events = append(events, e)
			ix.Add(e)
			for n := range int64(55 * 9) {
				token := Token{IssuedAt: 1 + n%9, ExpiresAt: n / 9}
				if got, want := subject.Revoked(&token), naive(events, never, &Facts{}, &token); got != want {
					t.Fatalf("got %v for %+v under %+v", got, token, events)
				}
			}
		}
	}
}

// A check must see every change finished before it began, and none begun after
// it ended.
func TestChecksDuringAddsAndPrunesEqualSomeNaiveScan(t *testing.T) {
	w := world{rand.New(rand.NewPCG(3, 3)), 200}
	events := make([]Event, 4000)
	for i := range events {
		events[i] = w.event()
	}
	horizonAfter := func(steps int64) int64 { return steps/100*10 - 1 }
	ix := New()
	var begun, done, checks atomic.Int64
	var readers sync.WaitGroup
	for reader := range uint64(3) {
		readers.Go(func() {
			w := world{rand.New(rand.NewPCG(reader, 4)), w.values}
			facts := w.facts()
			subject := ix.Subject(facts)
			for low := int64(0); low < int64(len(events)); checks.Add(1) {
				token := w.token()
				low = done.Load()
				got := subject.Revoked(&token)
				high := begun.Load()
				if got != naive(events[:low], horizonAfter(low), &facts, &token) &&
					got != naive(events[:high], horizonAfter(high), &facts, &token) {
					t.Errorf("got %v for %+v between steps %d and %d", got, token, low, high)
				}
			}
		})
	}
	for _, e := range events {
		step := begun.Add(1)
		ix.Add(e)
		ix.Prune(horizonAfter(step))
		done.Add(1)
		for checks.Load() < step { // keep the readers abreast of the writer
			runtime.Gosched()
		}
	}
	readers.Wait()
}

func TestPruningFreesEverythingAndRevivesNothing(t *testing.T) {
	ix := New()
	subject := ix.Subject(Facts{})
	token := func(i int) *Token {
		id := [16]byte{1, byte(i), byte(i >> 8)}
		return &Token{IssuedAt: int64(i), AuditID: id, AuditChainID: id}
	}
	const n = 20_000
	for i := 0; i < n; i += 2 {
		ix.Add(Event{IssuedBefore: int64(i), AuditID: token(i).AuditID})
	}
	ix.Prune(n / 2)
	for i := range n {
		if got, want := subject.Revoked(token(i)), i%2 == 0 || i <= n/2; got != want {
			t.Fatalf("token %d: revoked = %v", i, got)
		}
	}
	ix.Prune(n)
	for i := range ix.shards {
		if ix.shards[i].Load() != nil {
			t.Fatalf("shard %d is still there", i)
		}
	}
	if len(ix.shapes.Load().byAudit) != 0 {
		t.Error("an unused shape is still probed")
	}
}

func TestACheckAllocatesNothing(t *testing.T) {
	const id = "0123456789abcdef0123456789abcdef"
	ix := New()
	ix.Add(Event{IssuedBefore: 1, UserID: id, RoleID: id})
	ix.Add(Event{IssuedBefore: 1, UserID: id, ExpiresAtOrAfter: 1})
	ix.Add(Event{IssuedBefore: 1, UserID: id, AuditChainID: [16]byte{1}})
	subject := ix.Subject(Facts{UserIDs: []string{id}, RoleIDs: []string{id}})
	allocations := testing.AllocsPerRun(100, func() {
		ix.generation.Add(recentEvents) // so that the subject must ask again
		if subject.Revoked(&Token{IssuedAt: 2, ExpiresAt: 2, AuditChainID: [16]byte{1}}) {
			t.Fatal("revoked")
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
