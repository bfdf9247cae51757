package password

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"maps"
	"sync"
	"time"
)

// recent remembers the secrets that were lately proved, as digests under a key
// that exists only in this process. A digest covers the stored hash too, so it
// is useless once the password has changed. Only a slow hash adds an entry,
// which bounds their number.
type recent struct {
	key  [32]byte
	life time.Duration
	now  func() time.Time

	mu     sync.Mutex
	proofs map[string]proof
}

type proof struct {
	digest []byte
	at     time.Time
}

func newRecent(life time.Duration, now func() time.Time) *recent {
	r := &recent{life: life, now: now, proofs: map[string]proof{}}
	rand.Read(r.key[:])
	return r
}

func (r *recent) digest(stored Hash, secret string) []byte {
	mac := hmac.New(sha256.New, r.key[:])
	mac.Write([]byte(string(stored) + "\x00" + secret))
	return mac.Sum(nil)
}

func (r *recent) current(p proof) bool {
	age := r.now().Sub(p.at)
	return age >= 0 && age < r.life
}

// try reports whether digest is the owner's. A miss wipes the entry: otherwise a
// guesser could test secrets against it at full speed, unseen by any lockout.
func (r *recent) try(owner string, digest []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	p, ok := r.proofs[owner]
	ok = ok && r.current(p) && hmac.Equal(p.digest, digest)
	if !ok {
		delete(r.proofs, owner)
	}
	return ok
}

func (r *recent) add(owner string, digest []byte) {
	if owner == "" || r.life <= 0 {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.proofs[owner] = proof{digest, r.now()}
}

func (r *recent) forget(owner string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.proofs, owner)
}

func (r *recent) sweep() {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.proofs, func(_ string, p proof) bool { return !r.current(p) })
}
