package login

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/timeline"
)

const (
	// served is the methods that a rule can ask for. Others are ignored, as in Keystone.
	served = format.MethodPassword | format.MethodToken | format.MethodTOTP | delegating
	// delegating is the methods that limit a token to what their delegation lends.
	delegating = format.MethodOAuth1 | format.MethodApplicationCredential

	receiptLifetime = 5 * time.Minute
	receiptLabel    = "receipt"
)

// satisfies reports whether methods meet one of a user's MFA rules. If no rule has a
// method that can be used, they do, or the user could never log in.
func satisfies(v state.View, u *identity.User, methods format.Methods) bool {
	if len(u.Options.MFARules) == 0 || (u.Options.MFAEnabled != nil && !*u.Options.MFAEnabled) {
		return true
	}
	usable, served := false, served
	if federation.InUse(v) {
		served |= federatedMethods
	}
	for _, rule := range u.Options.MFARules {
		var needed format.Methods
		for _, name := range rule {
			needed |= format.MethodNamed(name) & served
		}
		if needed != 0 && methods&needed == needed {
			return true
		}
		usable = usable || needed != 0
	}
	return !usable
}

// Partial is what a receipt remembers of a login that needs more methods.
type Partial struct {
	UserID  string         `msgpack:"user"`
	Methods format.Methods `msgpack:"methods"`
	// IssuedAt is the stamp of the first receipt, so that a second does not prolong it, and
	// Began is what the clock said then.
	IssuedAt int64 `msgpack:"issued"`
	Began    int64 `msgpack:"began"`
	// Exchanged is zero without the token method.
	Exchanged exchanged `msgpack:"exchanged"`
}

// ExpiresAt returns when the receipt runs out.
func (p *Partial) ExpiresAt() int64 { return p.Began + receiptLifetime.Microseconds() }

// current does not let a receipt from a clock that was ahead last any longer for that.
func (p *Partial) current(times *timeline.Timeline, now time.Time) bool {
	left := p.ExpiresAt() - times.Lead(p.IssuedAt, p.Began) - now.UnixMicro()
	return left > 0 && p.Began < now.Add(receiptLifetime).UnixMicro()
}

// Incomplete is the error of a login whose methods are right but too few.
type Incomplete struct {
	Partial
	// Receipt stands for those methods in the next attempt.
	Receipt string
	User    *identity.User
}

func (*Incomplete) Error() string { return "the user's MFA rules ask for more methods" }

func (e *Incomplete) Unwrap() error { return fault.Unauthorized(nil) }

// incomplete leaves a delegating method out of the receipt. A later login would have
// its name without its limits.
func (s *Service) incomplete(a *attempt, u *identity.User) error {
	if a.federatedContext != nil { // whose token must stay the provider's, and end with it
		a.Methods, a.exchanged = a.Methods&(format.MethodPassword|format.MethodTOTP), exchanged{}
	}
	partial := Partial{a.UserID, a.Methods &^ delegating, a.IssuedAt, a.now.UnixMicro(), a.exchanged}
	if a.receipt != nil {
		partial.IssuedAt, partial.Began = a.receipt.IssuedAt, a.receipt.Began
	}
	plain, err := msgpack.Marshal(&partial)
	if err != nil {
		return fmt.Errorf("encoding a receipt: %w", err)
	}
	return &Incomplete{partial, base64.RawURLEncoding.EncodeToString(s.Master.Seal(receiptLabel, plain)), u}
}

// receipt is the proof of an earlier, incomplete login.
type receipt string

func (r receipt) prove(_ context.Context, s *Service) (confirmation, error) {
	var p Partial
	box, err := base64.RawURLEncoding.Strict().DecodeString(string(r))
	if err == nil {
		box, err = s.Master.OpenNewest(receiptLabel, box)
	}
	if err != nil || msgpack.Unmarshal(box, &p) != nil {
		return nil, fault.Unauthorized(errors.New("the receipt is not one of ours"))
	}
	if p.Began == 0 { // it is from an older release
		p.Began = s.DB.Timeline().Time(p.IssuedAt)
	}
	return func(v state.View, a *attempt) error {
		u := identity.Users.Find(v, p.UserID)
		if u == nil || !p.current(s.DB.Timeline(), a.now) || s.Tokens.RevokedSince(u, p.IssuedAt, p.Exchanged.AuditID, p.Exchanged.ChainID) {
			return fault.Unauthorized(errors.New("the receipt has expired, or its user's tokens have been revoked"))
		}
		a.receipt = &p
		if err := a.inherit(p.Exchanged); err != nil {
			return err
		}
		return a.proved(p.Methods, p.UserID)
	}, nil
}
