// Package quota bounds what each user and each domain can make the server hold. Every record is in
// memory, so without it one tenant could fill the server.
//
// Only growth is ever refused. Whoever is above a quota, because it was lowered or an earlier
// version had none, can still read, use, shrink and delete all that is there. The package keeps
// nothing outside the state.
package quota

import (
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/usage"
)

// Limits is what tenants may hold. A field that is zero limits nothing.
type Limits struct {
	// User is the bytes of one user's credentials and delegations.
	User int
	// Domain is the bytes of one domain's own records. All its users' credentials and delegations
	// may take as many again.
	Domain int
	// Groups is how many groups one user may be put in. Each one slows the user's requests.
	Groups int
}

// Least is the smallest quota that leaves room for any use.
const Least = 2 * leastHolding

// smallHolder is the most that a user can hold and still add more once the domain's users together
// are at their quota. Such users may go on to twice that quota, so that a few can't shut out the rest.
const smallHolder = 64 << 10

// ForOperator returns the limits on a caller who manages the whole cloud. Such a caller could get
// round those of a domain by making another.
func (l Limits) ForOperator() Limits { return Limits{User: l.User} }

// Check refuses a change that has made a user or a domain grow past its quota.
func (l Limits) Check(tx *state.Tx) error {
	for _, book := range [...]uint8{ofUser, ofDomain} { // so that the same change always gets the same refusal
		for account, grown := range tx.Growth() {
			if account.Book != book || grown <= 0 {
				continue
			}
			if err := l.checkAccount(tx, account); err != nil {
				return err
			}
		}
	}
	return nil
}

func passes(held, limit int) bool { return limit > 0 && held > limit }

func (l Limits) checkAccount(tx *state.Tx, account usage.Account) error {
	held := tx.Held(account)
	if account.Book == ofDomain {
		if passes(held, l.Domain) {
			return fault.Forbidden.Errorf("The records of domain %s would exceed the domain quota of %d bytes.", account.ID, l.Domain)
		}
		return nil
	}
	if passes(held, l.User) {
		return fault.Forbidden.Errorf("The user's credentials, application credentials, access rules and trusts would exceed the user quota of %d bytes.", l.User)
	}
	together := tx.Held(usage.Account{Book: ofDomainsUsers, ID: domainOfUser(tx, account.ID)})
	if held <= smallHolder {
		together /= 2
	}
	if passes(together, l.Domain) {
		return fault.Forbidden.Errorf("The credentials, application credentials, access rules and trusts of the domain's users would exceed the domain quota of %d bytes.", l.Domain)
	}
	return nil
}

// CheckJoining refuses a new membership of a user who is in too many groups.
func (l Limits) CheckJoining(v state.View, m *identity.Membership) error {
	if l.Groups == 0 || identity.Memberships.Find(v, identity.Memberships.Key(m)) != nil {
		return nil
	}
	groups := 0
	for range identity.MembershipsByUser.All(v, m.UserID) {
		groups++
		if groups >= l.Groups {
			return fault.Forbidden.Errorf("User %s would exceed the limit of %d groups for one user.", m.UserID, l.Groups)
		}
	}
	return nil
}
