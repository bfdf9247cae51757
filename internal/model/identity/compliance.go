package identity

import (
	"fmt"
	"time"

	"github.com/dlclark/regexp2/v2"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// Compliance is the rules of Keystone's [security_compliance]. Each is off when it
// is zero, and most have a user option that exempts.
type Compliance struct {
	LockoutAttempts int
	// LockoutDuration is zero for a lock that only an administrator lifts.
	LockoutDuration  time.Duration
	PasswordLifetime time.Duration
	// PasswordHistory is how many passwords in a row must differ from a new one.
	PasswordHistory  int
	PasswordMinAge   time.Duration
	PasswordPattern  *regexp2.Regexp
	PasswordHint     string
	ChangeOnFirstUse bool
	IdleLimit        time.Duration
}

// CompilePattern compiles a password pattern. Operators' patterns look ahead, which
// the standard library's do not.
func CompilePattern(pattern string) (*regexp2.Regexp, error) {
	re, err := regexp2.Compile(pattern)
	if err != nil {
		return nil, fmt.Errorf("the password pattern is not a regular expression: %w", err)
	}
	re.MatchTimeout = time.Second
	return re, nil
}

// CheckPattern refuses a password that the pattern does not match from its start.
func (c *Compliance) CheckPattern(secret string) error {
	if c.PasswordPattern == nil {
		return nil
	}
	// The library's error, a time-out, quotes the password.
	if match, err := c.PasswordPattern.FindStringMatch(secret); err == nil && match != nil && match.RuneIndex == 0 {
		return nil
	}
	hint := c.PasswordHint
	if hint == "" {
		hint = "it must match " + c.PasswordPattern.String()
	}
	return fault.Invalid.Errorf("The password does not match the requirements: %s.", hint)
}

// SetPassword gives a copy of a user a new password, chosen by the user or by an
// administrator.
func (c *Compliance) SetPassword(u *User, hash password.Hash, byUser bool, now time.Time) {
	recent := c.Recent(u)
	u.Password = Password{Hash: hash, SetAt: now.UnixMicro(), ByUser: byUser, Earlier: recent[:min(len(recent), max(0, c.PasswordHistory-1))]}
	switch {
	case hash == "":
	case !byUser && c.ChangeOnFirstUse && !resource.IsSet(u.Options.IgnoreFirstUse):
		u.Password.ExpiresAt = now.UnixMicro()
	case c.PasswordLifetime > 0 && !resource.IsSet(u.Options.IgnoreExpiry):
		u.Password.ExpiresAt = now.Add(c.PasswordLifetime).Truncate(time.Second).UnixMicro()
	}
}

// Recent returns the hashes that a user's new password must not match, newest first.
func (c *Compliance) Recent(u *User) []password.Hash {
	all := u.Password.Earlier
	if u.Password.Hash != "" {
		all = append([]password.Hash{u.Password.Hash}, all...)
	}
	return all[:min(len(all), c.PasswordHistory)]
}

// PasswordExpired reports whether a user must change the password before logging in. One that
// expired as it was set stays so, even if the clock was ahead then.
func (u *User) PasswordExpired(now time.Time) bool {
	return u.Password.ExpiresAt != 0 && u.Password.ExpiresAt <= max(now.UnixMicro(), u.Password.SetAt) && !resource.IsSet(u.Options.IgnoreExpiry)
}

// CheckChangeable refuses a user's own change of password where a rule forbids one.
func (c *Compliance) CheckChangeable(u *User, now time.Time) error {
	if u.LocalID != "" {
		return ErrReadOnly
	}
	if resource.IsSet(u.Options.LockPassword) {
		return fault.Invalid.Errorf("You cannot change your password: it is locked. Ask your administrator to reset it.")
	}
	if u.Password.ByUser && within(c.PasswordMinAge, u.Password.SetAt, now) && !u.PasswordExpired(now) {
		from := time.UnixMicro(u.Password.SetAt).Add(c.PasswordMinAge)
		return fault.Invalid.Errorf("You cannot change your password before %s, because of the minimum password age.", from.UTC().Format(time.RFC3339))
	}
	return nil
}

// CountsFailures reports whether wrong passwords can lock a user out.
func (c *Compliance) CountsFailures(u *User) bool {
	return c.LockoutAttempts > 0 && !resource.IsSet(u.Options.IgnoreLockout)
}

// Locked reports whether a user is locked out.
func (c *Compliance) Locked(u *User, now time.Time) bool {
	return c.CountsFailures(u) && u.Failures >= c.LockoutAttempts &&
		(c.LockoutDuration == 0 || within(c.LockoutDuration, u.FailedAt, now))
}

// within reports whether now is less than a period from a stored time. It looks both ways, so
// that a time from a clock which was far ahead does not hold until that time comes.
func within(period time.Duration, stored int64, now time.Time) bool {
	return now.Sub(time.UnixMicro(stored)).Abs() < period
}

// Fail counts a wrong password against a copy of a user who is not locked out.
func (c *Compliance) Fail(u *User, now time.Time) {
	if u.Failures >= c.LockoutAttempts { // a lock that has run out
		u.Failures = 0
	}
	u.Failures, u.FailedAt = u.Failures+1, now.UnixMicro()
}

// Idle reports whether a user has gone too long without logging in.
func (c *Compliance) Idle(u *User, now time.Time) bool {
	return c.IdleLimit > 0 && u.ActiveAt != 0 && !resource.IsSet(u.Options.IgnoreInactivity) && now.Sub(time.UnixMicro(u.ActiveAt)) >= c.IdleLimit
}

// NeedsRefresh reports whether a login by a user must be recorded. Activity is
// recorded once in a hundredth of the idle limit, so that few logins write.
func (c *Compliance) NeedsRefresh(u *User, now time.Time) bool {
	return c.IdleLimit > 0 && u.LocalID == "" && now.Sub(time.UnixMicro(u.ActiveAt)) >= c.IdleLimit/100
}

// Refresh marks a copy of a user as active.
func (c *Compliance) Refresh(u *User, now time.Time) {
	u.ActiveAt = 0
	if c.IdleLimit > 0 {
		u.ActiveAt = now.UnixMicro()
	}
}
