package password

import (
	"context"
	"errors"
	"net/netip"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/crypto/argon2"

	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/password/argon2id"
)

// referenceHash is the example of the Argon2 reference implementation, for "password".
const referenceHash Hash = "$argon2id$v=19$m=65536,t=2,p=1$c29tZXNhbHQ$CTFhFdXPJO1aFaMaO6Mm5c8y7cJHAph8ArZWb2GRPPc"

func TestAHashMatchesItsWholeSecretAndNothingElse(t *testing.T) {
	secret := strings.Repeat("x", 100)
	own := hash(secret)
	if !own.matches(secret) || own.matches(secret[:99]+"y") || !referenceHash.matches("password") {
		t.Error("want only the right secrets to match")
	}
	for _, damaged := range []Hash{"", own[:len(own)-43], Hash(strings.Replace(string(own), "t=2", "t=0", 1)), Hash(secret)} {
		if damaged.matches(secret) || damaged.matches("") {
			t.Errorf("the hash %q matches", damaged)
		}
	}
}

func TestAHashOfTodaysCostIsTheSameAsTheLibrarys(t *testing.T) {
	parts := strings.Split(string(hash("pässword")), "$")
	salt, err := b64.DecodeString(parts[4])
	want := b64.EncodeToString(argon2.IDKey([]byte("pässword"), salt, 2, 19456, 1, 32))
	if err != nil || parts[2] != "v=19" || parts[3] != "m=19456,t=2,p=1" || parts[5] != want {
		t.Errorf("got %q, want the key %s: %v", parts, want, err)
	}
}

func TestHashesLeaveLittleGarbage(t *testing.T) {
	stored := hash("pw")
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	if !stored.matches("pw") || Hash("").matches("pw") {
		t.Error("want only the right secret to match")
	}
	runtime.ReadMemStats(&after)
	if made := after.TotalAlloc - before.TotalAlloc; made > 1<<20 {
		t.Errorf("two hashes made %d bytes", made)
	}
}

func TestASweepKeepsTheRoomOfOneHash(t *testing.T) {
	for before, want := range []int{0, 1, 1, 1} {
		room.idle = nil
		for range before {
			room.idle = append(room.idle, argon2id.NewMemory(memoryKiB))
		}
		NewHasher(0, time.Now).Sweep()
		if len(room.idle) != want {
			t.Errorf("%d of %d are kept", len(room.idle), before)
		}
	}
}

func TestAProofIsRememberedOnlyForItsOwnerAndNotIntoThePast(t *testing.T) {
	now := time.Now()
	h, stored := NewHasher(time.Minute, func() time.Time { return now }), hash("pw")
	for i, step := range []struct {
		owner  string
		moved  time.Duration
		hashes int64
	}{{"a", 0, 1}, {"a", 0, 1}, {"b", 0, 2}, {"", 0, 3}, {"", 0, 4}, {"a", -time.Second, 5}} {
		now = now.Add(step.moved)
		if ok, err := h.Verify(t.Context(), step.owner, stored, "pw"); !ok || err != nil || h.SlowHashes() != step.hashes {
			t.Errorf("step %d: got %v, %v after %d hashes", i, ok, err, h.SlowHashes())
		}
	}
	now = now.Add(time.Hour)
	h.Sweep()
	if len(h.recent.proofs) != 0 {
		t.Errorf("%d digests outlive their time", len(h.recent.proofs))
	}
}

func TestAFloodRunsAFewAtATimeAndTheExcessIsTurnedAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := NewHasher(0, time.Now)
		ctx, giveUp := context.WithCancel(t.Context())
		queue := h.workers.Size * waitersPerWorker
		working, results, finish := make(chan bool, 2*queue), make(chan error, 2*queue), make(chan bool)
		for range h.workers.Size + queue + 3 {
			go func() { results <- h.inPool(ctx, func() { working <- true; <-finish }) }()
		}
		synctest.Wait()
		if len(working) != h.workers.Size || len(results) != 3 {
			t.Errorf("%d are at work and %d were turned away", len(working), len(results))
		}
		giveUp()
		for range queue + 3 {
			if err := <-results; !errors.Is(err, fault.Unavailable) {
				t.Errorf("one that did not get to work has %v", err)
			}
		}
		close(finish)
		if err := h.inPool(t.Context(), func() {}); err != nil {
			t.Errorf("after the flood: %v", err)
		}
	})
}

func TestAnotherAddressGoesAheadOfAFloodThatHasFilledTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := NewHasher(0, time.Now)
		h.workers.Size, h.rests = 1, false
		from := func(address string) context.Context {
			return fair.WithRequester(t.Context(), fair.AtAddress(netip.MustParseAddr(address)))
		}
		var flood sync.WaitGroup
		for range 2 * waitersPerWorker {
			flood.Go(func() { _ = h.inPool(from("192.0.2.1"), func() { time.Sleep(time.Second) }) })
		}
		synctest.Wait()
		began := time.Now()
		err := h.inPool(from("192.0.2.2"), func() {})
		if waited := time.Since(began); err != nil || waited > 2*time.Second {
			t.Errorf("it got %v, after %v", err, waited)
		}
		flood.Wait()
	})
}
