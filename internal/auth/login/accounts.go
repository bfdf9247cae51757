package login

import (
	"context"
	"errors"
	"regexp"

	"github.com/quoin-identity/quoin/internal/auth/throttle"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
)

// A client's wrong secrets are counted twice, because one account can be named in several ways, and
// an answer must not show which names mean the same account.
//
// The open count is kept under the key from [Ref.Account], and the client is told when it has run
// out. Two ways of naming an account share that key only if the client learns nothing by it. For
// example, a client that sends a random id already knows that its record exists.
//
// The hidden count is kept under the id of the account that the name turns out to mean. Once it has
// run out, a secret is no longer checked, and gets the same answer as a wrong one.

var randomID = regexp.MustCompile(`^[0-9a-f]{32}$`)

// Account returns the key of a user's open count.
func (r Ref) Account(v state.View) string {
	if r.Name == "" {
		u := identity.Users.Find(v, r.ID)
		// The id of a directory's user, or of a provider's, can be worked out from a name.
		if u == nil || u.LocalID != "" || u.ProviderID != "" || !randomID.MatchString(u.ID) {
			return state.Join("id", r.ID)
		}
		r = Ref{Name: u.Name, DomainID: u.DomainID}
	}
	if r.DomainName != "" {
		domain := resource.Named(v, "", r.DomainName)
		if domain == nil || (domain.ID != resource.DefaultDomainID && !randomID.MatchString(domain.ID)) {
			return state.Join("names", caseless.Fold(r.Name), caseless.Fold(r.DomainName))
		}
		r.DomainID = domain.ID
	}
	return state.Join("name", caseless.Fold(r.Name), r.DomainID)
}

// account returns the key of an application credential's open count.
func (p ApplicationCredential) account(v state.View) string {
	if p.ID != "" {
		found := delegation.ApplicationCredentials.Find(v, p.ID)
		if found == nil || !randomID.MatchString(found.ID) {
			return state.Join("application id", p.ID)
		}
		p.Name, p.User = found.Name, Ref{ID: found.UserID}
	}
	return state.Join("application", caseless.Fold(p.Name), p.User.Account(v))
}

// Accounts returns the key of the open count of each secret that the request tries.
func (r Request) Accounts(v state.View) (accounts []string) {
	for _, proof := range r.Proofs {
		switch p := proof.(type) {
		case Password:
			accounts = append(accounts, p.User.Account(v))
		case ApplicationCredential:
			accounts = append(accounts, p.account(v))
		}
	}
	return accounts
}

type hiddenCount struct {
	limiter *throttle.Limiter
	client  string
}

type hiddenCountKey struct{}

// WithHiddenCount returns a context in which logins keep a client's hidden counts in a limiter.
func WithHiddenCount(ctx context.Context, limiter *throttle.Limiter, client string) context.Context {
	return context.WithValue(ctx, hiddenCountKey{}, hiddenCount{limiter, client})
}

// errTooManyGuesses is for the log.
var errTooManyGuesses = errors.New("this client has sent too many wrong secrets for the account")

// guess calls judge, and counts its failure against an account that exists. If the count has
// run out, judge is told so, and must refuse as for an account that does not exist.
func (s *Service) guess(ctx context.Context, account string, judge func(allowed bool) error) (err error) {
	count, limited := ctx.Value(hiddenCountKey{}).(hiddenCount)
	if !limited {
		return judge(true)
	}
	key := count.client + account
	wait, err := count.limiter.Begin(ctx, key, s.DB.Now)
	if err != nil {
		return TooManyUnderWay(err)
	}
	if wait > 0 {
		return judge(false)
	}
	defer func() { count.limiter.End(key, s.DB.Now(), errors.Is(err, ErrWrongSecret)) }()
	return judge(true)
}

// TooManyUnderWay is the fault of a login that has given up waiting for others to its account.
func TooManyUnderWay(cause error) error {
	return fault.Unavailable.Errorf("Too many logins to this account are under way. Try again shortly.").Because(cause)
}
