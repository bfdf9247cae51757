package engine

import (
	"errors"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/identity"
)

// Compliance is the rules of Keystone's [security_compliance] section. Each is off
// when it is zero. A user's options can exempt that user from most.
type Compliance struct {
	// LockoutAttempts is how many wrong passwords in a row lock a user out.
	LockoutAttempts int
	// LockoutDuration is how long a lock lasts. With none, it lasts until an
	// administrator enables the user.
	LockoutDuration time.Duration
	// PasswordLifetime is how long a password that is set from now on can be used.
	PasswordLifetime time.Duration
	// PasswordHistory is how many of a user's last passwords a new one must differ from.
	PasswordHistory int
	// PasswordMinAge is how long a user must keep a password of the user's own choosing.
	PasswordMinAge time.Duration
	// PasswordPattern is a regular expression that a new password must match from its
	// start. It may look ahead.
	PasswordPattern string
	// PasswordHint tells users in words what the pattern asks.
	PasswordHint string
	// ChangeOnFirstUse makes a user replace a password that an administrator has set.
	ChangeOnFirstUse bool
	// IdleLimit is how long a user may go without logging in before being disabled.
	IdleLimit time.Duration
}

// maxPasswordHistory bounds the hashing that one change of password costs.
const maxPasswordHistory = 50

func (c Compliance) compile() (rules identity.Compliance, err error) {
	rules = identity.Compliance{
		LockoutAttempts: c.LockoutAttempts, LockoutDuration: max(c.LockoutDuration, 0),
		PasswordLifetime: max(c.PasswordLifetime, 0), PasswordHistory: c.PasswordHistory, PasswordMinAge: max(c.PasswordMinAge, 0),
		PasswordHint: c.PasswordHint, ChangeOnFirstUse: c.ChangeOnFirstUse, IdleLimit: max(c.IdleLimit, 0),
	}
	if c.PasswordPattern != "" {
		rules.PasswordPattern, err = identity.CompilePattern(c.PasswordPattern)
		err = fault.InSetting(err, "password-pattern")
	}
	if c.LockoutAttempts < 0 || min(c.LockoutDuration, c.PasswordLifetime, c.PasswordMinAge, c.IdleLimit) < Off {
		err = errors.Join(err, fault.InSetting(errors.New("a compliance setting is negative"), "lockout-attempts"))
	}
	if c.PasswordHistory < 0 || c.PasswordHistory > maxPasswordHistory {
		err = errors.Join(err, fault.InSetting(errors.New("the password history must be from 0 to 50"), "password-history"))
	}
	if rules.PasswordLifetime > 0 && rules.PasswordMinAge >= rules.PasswordLifetime {
		tooLong := errors.New("the minimum password age must be shorter than the password lifetime")
		err = errors.Join(err, fault.InSetting(tooLong, "password-min-age", "password-lifetime"))
	}
	return rules, err
}
