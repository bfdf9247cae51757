package config

import (
	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/internal/auth/keyring"
	"github.com/quoin-identity/quoin/internal/fault"
)

func (s *Settings) declareFernet(flags *pflag.FlagSet) {
	f := &s.Engine.Fernet
	flags.StringVar(&f.KeyDir, "fernet-keys", "", "Keystone's key `directory`, to follow through its rotations (default: the imported keys)")
	flags.StringVar(&f.Methods, "fernet-methods", "", "Keystone's [auth] `methods`, in its order (default: as imported, or else Keystone's default)")
	flags.BoolVar(&f.Issue, "issue-fernet", false, "issue tokens that Keystone accepts too")
}

func (s *Settings) checkFernetKeys() error {
	if s.Engine.Fernet.KeyDir == "" {
		return nil
	}
	_, err := keyring.ReadDirectory(s.Engine.Fernet.KeyDir)
	return fault.InSetting(err, "fernet-keys")
}
