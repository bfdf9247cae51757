package main

import "github.com/spf13/pflag"

func (s *server) declareCompliance(flags *pflag.FlagSet) {
	c := &s.engine.Compliance
	flags.IntVar(&c.LockoutAttempts, "lockout-attempts", 0, "how many wrong `passwords` in a row lock a user out")
	flags.Var(duration{&c.LockoutDuration, true}, "lockout-duration", "how long a lock lasts (default: until an administrator enables the user)")
	flags.Var(duration{&c.PasswordLifetime, true}, "password-lifetime", "how long a newly set password can be used")
	flags.IntVar(&c.PasswordHistory, "password-history", 0, "how many of a user's last `passwords` a new one must differ from")
	flags.Var(duration{&c.PasswordMinAge, true}, "password-min-age", "how long a user must keep a password of the user's own choosing")
	flags.StringVar(&c.PasswordPattern, "password-pattern", "", "regular `expression` that a new password must match")
	flags.StringVar(&c.PasswordHint, "password-hint", "", "`text` that tells users what the pattern asks")
	flags.BoolVar(&c.ChangeOnFirstUse, "change-password-on-first-use", false, "make users replace a password that an administrator has set")
	flags.Var(duration{&c.IdleLimit, true}, "idle-limit", "how long a user may go without logging in before being disabled")
}
