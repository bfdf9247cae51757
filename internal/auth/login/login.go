// Package login turns proofs of identity into tokens.
//
// A login has two halves. The first does the slow work, such as hashing, against
// whatever state there is. The second takes the issue time and then confirms
// each proof against the state after it, so that a password change or a
// revocation that races with a login either stops it or covers its token.
//
// A [Service] is safe for concurrent use.
package login

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/nonce"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/ldap"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/storage/clock"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Service is safe for concurrent use.
type Service struct {
	DB         *state.DB
	Master     *seal.MasterKey
	Tokens     *token.Authority
	Hasher     *password.Hasher
	Nonces     *nonce.Ledger
	Compliance identity.Compliance
	// ForbidRescope refuses to exchange a token that has a scope.
	ForbidRescope bool
	Directories   *ldap.Service
	// AuthorizationTTL is how long a federated user's groups are remembered, unless the provider says.
	AuthorizationTTL time.Duration

	guesses   guesses
	uncounted uncounted
	mappings  federation.Evaluator
}

// Sweep forgets what has run out.
func (s *Service) Sweep() {
	s.Hasher.Sweep()
	s.guesses.sweep(s.DB.Now())
	if s.DB.Writable() == nil {
		s.uncounted.forget()
	}
}

// Request is a login. It has at least one proof, and all must be of one user.
type Request struct {
	Proofs []Proof
	// Receipt is that of an earlier attempt, if it was [Incomplete].
	Receipt string
	Scope   Scope
	// Meter, if set, is told of the work of confirming the proofs.
	Meter state.Meter
}

// Proof is one authentication method's part of a request.
type Proof interface {
	// prove does the slow half, and returns the quick one.
	prove(ctx context.Context, s *Service) (confirmation, error)
}

// confirmation checks that a proof still holds, and adds what it proves.
type confirmation func(v state.View, a *attempt) error

// attempt is a login whose proofs are being confirmed.
type attempt struct {
	format.Claims
	scope Scope
	now   time.Time
	// receipt is the one that came with it, or nil.
	receipt   *Partial
	exchanged exchanged
	// federatedContext is nil unless the login is through an identity provider.
	federatedContext *federation.Context
	metered          state.Metered
}

// proved records that a method has shown who the user is.
func (a *attempt) proved(method format.Methods, userID string) error {
	if a.UserID != "" && a.UserID != userID {
		return fault.Unauthorized(errors.New("the methods prove different users"))
	}
	a.UserID, a.Methods = userID, a.Methods|method
	return nil
}

// delegate binds the token to a delegation, in place of any scope.
func (a *attempt) delegate(kind format.OriginKind, id string, d *delegation.Delegation) error {
	if a.Origin.Kind != format.Direct {
		return fault.Unauthorized(errors.New("the login rests on two delegations"))
	}
	a.Origin, a.Scope = format.Origin{Kind: kind, ID: id}, d.Scope()
	return nil
}

// earlier returns the earlier of two times, where zero is none.
func earlier(a, b int64) int64 { return min(cmp.Or(a, b), cmp.Or(b, a)) }

// Result is a token that has just been issued.
type Result struct {
	Text  string
	Token token.Token
}

// Login checks a request and issues its token.
func (s *Service) Login(ctx context.Context, req Request) (*Result, error) {
	if len(req.Proofs) == 0 {
		return nil, fault.Unauthorized(errors.New("no method was given"))
	}
	if req.Receipt != "" {
		req.Proofs = append([]Proof{receipt(req.Receipt)}, req.Proofs...)
	}
	confirmations := make([]confirmation, len(req.Proofs))
	for i, proof := range req.Proofs {
		var err error
		confirmations[i], err = proof.prove(ctx, s)
		if err != nil {
			return nil, err
		}
	}
	issuedAt, pending, err := s.DB.BeginIssue(ctx)
	if err != nil {
		return nil, cutShort(err)
	}
	u, result, err := s.confirm(ctx, req, issuedAt, confirmations)
	if pending != nil && s.concerned(pending, u, result) {
		if err := pending.Await(ctx); err != nil {
			return nil, cutShort(err)
		}
		u, result, err = s.confirm(ctx, req, issuedAt, confirmations)
	}
	if err != nil {
		return nil, err
	}
	if err := s.record(ctx, u, &result.Token); err != nil {
		return nil, err
	}
	return result, nil
}

func cutShort(cause error) error {
	return fault.Unavailable.Errorf("The login was cut short.").Because(cause)
}

// confirm is the quick half of a login. It returns the user whom it has given a token or a receipt.
func (s *Service) confirm(ctx context.Context, req Request, issuedAt int64, confirmations []confirmation) (*identity.User, *Result, error) {
	a := &attempt{scope: req.Scope, now: s.DB.Now(), metered: state.Metered{View: s.DB.Snapshot(), Meter: req.Meter}}
	v := a.metered.View
	if req.Meter != nil {
		v = &a.metered
	}
	a.IssuedAt = issuedAt
	for _, confirm := range confirmations {
		if err := confirm(v, a); err != nil {
			return nil, nil, err
		}
	}
	u, err := s.mayLogIn(v, a.UserID)
	if err != nil {
		return nil, nil, refuse(err)
	}
	if a.Origin.Kind != format.EC2 && !satisfies(v, u, a.Methods) {
		return u, nil, s.incomplete(a, u)
	}
	result, err := s.issue(ctx, v, a)
	if err != nil {
		return nil, nil, err
	}
	return u, result, nil
}

// concerned reports whether a revocation that has an earlier time than a login, and that the login
// has not seen, could match what the login was given. If none could, it makes no difference which
// came first.
func (s *Service) concerned(pending *clock.Pending, u *identity.User, result *Result) bool {
	switch {
	case u == nil:
		return false
	case result == nil:
		return pending.Concerns([]string{u.ID, u.DomainID})
	}
	ids, known := result.Token.IDs(s.DB.Snapshot())
	return !known || pending.Concerns(ids)
}

func (s *Service) issue(ctx context.Context, v state.View, a *attempt) (*Result, error) {
	scopes, err := a.candidates(v)
	if err == nil {
		err = s.federate(ctx, a)
	}
	if err != nil {
		return nil, err
	}
	result := &Result{}
	for _, scope := range scopes {
		a.Scope = scope
		result.Text, result.Token, err = s.Tokens.Issue(a.Claims)
		if !errors.Is(err, token.ErrInvalid) {
			return result, err
		}
	}
	if a.Origin.Kind == format.Trust && (errors.Is(err, delegation.ErrRoleLost) || errors.Is(err, delegation.ErrPartyDisabled)) {
		return nil, fault.Refused("use a trust whose trustor is disabled or lacks its roles").Because(fault.As(err).Cause)
	}
	return nil, fault.Unauthorized(fault.As(err).Cause)
}

// record makes the only writes that a login can cause: a use of a trust that counts
// them, and now and then the activity of a user who could be disabled as idle.
func (s *Service) record(ctx context.Context, u *identity.User, t *token.Token) error {
	counted := t.Origin.Kind == format.Trust && t.Delegation.Trust.RemainingUses != nil
	if !counted && !s.Compliance.NeedsRefresh(u, s.DB.Now()) {
		return nil
	}
	err := s.DB.Update(ctx, func(tx *state.Tx) error {
		if counted {
			if err := delegation.UseTrust(tx, t.Origin.ID, t.ExpiresAt); err != nil {
				return err
			}
		}
		old := identity.Users.Find(tx, u.ID)
		if old == nil || !s.Compliance.NeedsRefresh(old, tx.Now()) {
			return nil
		}
		next := *old
		s.Compliance.Refresh(&next, tx.Now())
		return identity.Users.Put(tx, &next)
	})
	if !counted && errors.Is(err, store.ErrFull) {
		return nil // a later login will record the activity
	}
	return err
}
