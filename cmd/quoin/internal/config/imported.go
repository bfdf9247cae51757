package config

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// fillImported gives the settings that nothing else has set the values that an import has
// left in the data directory.
func (s *Settings) fillImported() error {
	path := filepath.Join(s.Engine.DataDir, keystoneconf.SettingsFile)
	if s.Engine.InMemory || !userfile.Exists(path) {
		return nil
	}
	s.Imported = path
	err := s.sources.readFile(s.flags, path)
	if strings.HasPrefix(s.sources["policy-file"], path) && !filepath.IsAbs(s.API.PolicyFile) {
		s.API.PolicyFile = filepath.Join(s.Engine.DataDir, s.API.PolicyFile)
	}
	return err
}

// CheckCarried finds the settings of Keystone's that quoin serve would refuse.
func CheckCarried(settings *keystoneconf.Settings) (mistakes error) {
	s := Declare(pflag.NewFlagSet("serve", pflag.ContinueOnError))
	for _, c := range settings.Carried {
		if err := setFlag(s.flags.Lookup(c.Key), c.Value); err != nil {
			mistakes = errors.Join(mistakes, fmt.Errorf("%s: %w", c.From, err))
		}
		s.sources[c.Key] = c.From.String()
	}
	if mistakes == nil {
		located, others := s.sources.locate(s.checkValues())
		mistakes = errors.Join(located, others)
	}
	if mistakes != nil {
		return fmt.Errorf("a setting of Keystone's can't be carried over; override it in a second --keystone-config file:\n%w", mistakes)
	}
	return nil
}
