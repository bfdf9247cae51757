package main

import (
	"errors"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/internal/auth/keyring"
	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
)

func (s *server) declareFernet(flags *pflag.FlagSet) {
	f := &s.engine.Fernet
	flags.StringVar(&f.KeyDir, "fernet-keys", "", "Keystone's key `directory`, to follow in place of imported keys")
	flags.StringVar(&f.Methods, "fernet-methods", "", "Keystone's [auth] `methods`, in its order (default: as imported, or else Keystone's default)")
	flags.BoolVar(&f.Issue, "issue-fernet", false, "issue tokens that Keystone accepts too")
}

func (s *server) checkFernetKeys() (err error) {
	if dir := s.engine.Fernet.KeyDir; dir != "" {
		_, err = keyring.ReadDirectory(dir)
	}
	return err
}

// fillImported gives the settings that nothing else has set the values that an import has
// left in the data directory.
func (s *server) fillImported(flags *pflag.FlagSet, places map[string]string) error {
	path := filepath.Join(s.engine.DataDir, keystoneconf.SettingsFile)
	if s.engine.InMemory || !exists(path) {
		return nil
	}
	s.imported = path
	err := readConfig(flags, path, places)
	if strings.HasPrefix(places["policy-file"], path) && !filepath.IsAbs(s.api.PolicyFile) {
		err = errors.Join(err, flags.Set("policy-file", filepath.Join(s.engine.DataDir, s.api.PolicyFile)))
	}
	return err
}
