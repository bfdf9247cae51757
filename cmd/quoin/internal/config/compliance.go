package config

import "github.com/spf13/pflag"

func (s *Settings) declareCompliance(flags *pflag.FlagSet) {
	c := &s.Engine.Compliance
	flags.IntVar(&c.LockoutAttempts, "lockout-attempts", 0, "how many wrong `passwords` in a row lock a user out")
	OptionalDurationVar(flags, &c.LockoutDuration, "lockout-duration", 0, "how long a lock lasts; without it, until an administrator enables the user")
	OptionalDurationVar(flags, &c.PasswordLifetime, "password-lifetime", 0, "how long a newly set password can be used")
	flags.IntVar(&c.PasswordHistory, "password-history", 0, "how many of a user's last `passwords` a new one must differ from")
	OptionalDurationVar(flags, &c.PasswordMinAge, "password-min-age", 0, "how long a user must keep a password of the user's own choosing")
	flags.StringVar(&c.PasswordPattern, "password-pattern", "", "regular `expression` that a new password must match")
	flags.StringVar(&c.PasswordHint, "password-hint", "", "`text` that tells users what the pattern asks")
	flags.BoolVar(&c.ChangeOnFirstUse, "change-password-on-first-use", false, "make users replace a password that an administrator has set")
	OptionalDurationVar(flags, &c.IdleLimit, "idle-limit", 0, "how long a user may go without logging in before being disabled")
}
