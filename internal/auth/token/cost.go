package token

import (
	"context"
	"errors"
	"unsafe"

	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/identity"
)

// This file bounds what authorizations cost, in memory and in the time that it takes to derive them.

// Unless the operator has chosen its size, the cache has some room, and more for each record.
const baseCacheSize, cacheSizePerRecord = 32 << 20, 1 << 10

func (a *Authority) cacheRoom() int {
	if a.CacheSize != 0 {
		return a.CacheSize
	}
	return baseCacheSize + cacheSizePerRecord*a.db.Snapshot().Len()
}

// CacheBytes returns how much memory the cached authorizations take.
func (a *Authority) CacheBytes() int { return a.authorizations.size() }

// Sweep drops the cached authorizations that are stale. Such a one may be all that keeps a deleted
// record in memory.
func (a *Authority) Sweep() {
	now := a.db.Now().UnixMicro()
	a.authorizations.sweep(func(auth *Authorization) bool { return !a.db.FreshAt(&auth.sources, now) })
}

// measure sets the size. It leaves out the records that the authorization points to, which are the
// state's for as long as it is fresh.
func (auth *Authorization) measure() {
	const smallParts, perElement = 256, 32 // such as the lists of ids that events can name
	size, elements := int(unsafe.Sizeof(*auth))+smallParts, len(auth.Roles)+2*len(auth.GroupIDs)
	if d := auth.Delegation; d != nil {
		size += int(unsafe.Sizeof(delegation.Resolved{}))
		elements += len(d.Rules) + len(d.Parties)
	}
	auth.size = int32(size + perElement*elements + len(auth.key) + len(auth.rendered.head) + auth.sources.Size())
}

// Size returns about how many bytes the authorization takes. A token's body, without its catalog, is
// no longer than that.
func (auth *Authorization) Size() int { return int(auth.size) }

// Large reports whether the authorization is far larger than usual, as with hundreds of access rules.
func (auth *Authorization) Large() bool { return auth.size > 16<<10 }

// How many heavy derivations can be under way.
const heavyDerivationsPerUser, heavyDerivationsPerDomain = 1, 4

// ErrHeavy says nothing of a token, but that it can't be validated without a wait.
var ErrHeavy = errors.New("the token's roles are heavy work to derive")

// derivation counts the work of deriving one authorization. A tenant can make that heavy, and can have
// it done again and again, so heavy ones take turns.
type derivation struct {
	meter     fair.Meter
	authority *Authority
	userID    string
	spent     int
	// quick has heavy work given up. Reads of the state return no error, so that is done by a panic.
	quick bool
	// place is nil while the work is light.
	place *fair.Place
}

func (a *Authority) beginDerivation(userID string, quick bool) *derivation {
	d := &derivation{authority: a, userID: userID, quick: quick}
	d.meter = fair.Meter{Processors: a.processors, For: d}
	return d
}

// Requester returns the user, in the user's domain.
func (d *derivation) Requester() fair.Requester {
	requester := fair.Requester{Member: d.userID}
	if u := identity.Users.Find(d.authority.db.Snapshot(), d.userID); u != nil {
		requester.Group = u.DomainID
	}
	return requester
}

// Spend implements [state.Meter].
func (d *derivation) Spend(units int) {
	d.spent += units
	if d.spent > fair.LightWork {
		d.takePlace()
	}
	d.meter.Spend(units)
}

func (d *derivation) takePlace() {
	if d.quick {
		panic(ErrHeavy)
	}
	if d.place == nil {
		d.place, _ = d.authority.deriving.Enter(context.Background(), d.Requester(), 0) // with no deadline and no weight it can't fail
	}
}

// end must be deferred.
func (d *derivation) end() {
	if d.quick {
		if cause := recover(); cause != nil && cause != any(ErrHeavy) {
			panic(cause)
		}
	}
	d.meter.Rest()
	if d.place != nil {
		d.place.Leave()
	}
}
