package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/ldap"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// inDirectory returns the domain whose directory must check a login, or "" if none must. The user
// is the one that r finds in the state, or nil. A domain's own user comes before an entry of its
// directory with the same name.
func (r Ref) inDirectory(v state.View, u *identity.User) (domainID string) {
	if u != nil {
		if u.LocalID != "" && domainconfig.UsesLDAP(v, u.DomainID) {
			return u.DomainID
		}
		return ""
	}
	if domain := (Ref{ID: r.DomainID, Name: r.DomainName}).domain(v); r.Name != "" && domain != nil && domainconfig.UsesLDAP(v, domain.ID) {
		return domain.ID
	}
	return ""
}

// consultFor reads the entries that a mapping names from their directories.
func (s *Service) consultFor(ctx context.Context, v state.View, mapped *mapping.Result) error {
	if u := mapped.User; u.Type == mapping.Local {
		ref, domain := Ref{ID: u.ID, Name: u.Name}, cmp.Or(u.Domain, &mapping.Domain{})
		ref.DomainID, ref.DomainName = domain.ID, domain.Name
		known := ref.user(v)
		if ref.inDirectory(v, known) == "" {
			return nil
		}
		if u.Name == "" {
			return s.Directories.ReadUser(ctx, known)
		}
		return s.Directories.ReadUserNamed(ctx, ref.inDirectory(v, nil), u.Name)
	}
	for _, g := range mapped.GroupNames {
		domainID := Ref{Name: g.Name, DomainID: g.Domain.ID, DomainName: g.Domain.Name}.inDirectory(v, nil)
		if domainID == "" {
			continue
		}
		if err := s.Directories.Ready(ctx, domainID); err != nil {
			return err
		}
	}
	return nil
}

// bind leaves lockout to the directory, and remembers no password.
func (s *Service) bind(ctx context.Context, domainID string, p Password, known *identity.User) (*identity.User, error) {
	var localID string
	if p.User.Name == "" {
		localID = known.LocalID
	}
	// Only the directory knows which names mean one user, so the count waits for its answer.
	counted := func(u *identity.User, bind func() error) error {
		return s.guess(ctx, u.ID, func(allowed bool) error {
			if !allowed {
				return fmt.Errorf("%w: %w", ldap.ErrRefused, errTooManyGuesses)
			}
			err := bind()
			if errors.Is(err, ldap.ErrRefused) {
				return fmt.Errorf("%w: %w", ErrWrongSecret, err)
			}
			return err
		})
	}
	u, err := s.Directories.Authenticate(ctx, domainID, localID, p.User.Name, p.Secret, counted)
	if errors.Is(err, ldap.ErrRefused) {
		return nil, refuseSecret(err)
	}
	return u, err
}

// refuse is [fault.Unauthorized], unless it is only that a directory can't be asked.
func refuse(why error) error {
	if errors.Is(why, fault.Unavailable) {
		return why
	}
	return fault.Unauthorized(why)
}
