// Package keystoneconf reads a Keystone's configuration, policy and keys, and turns the first
// two into Quoin's settings and rules. It reads no database and changes no store.
//
// An option that is set is either carried over or reported. A [Source] is for one goroutine.
package keystoneconf

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/format/fernet"
	"github.com/quoin-identity/quoin/internal/auth/keyring"
	"github.com/quoin-identity/quoin/internal/keystone/osloconf"
)

// Source is a Keystone, as its configuration describes it.
type Source struct {
	// DatabaseURL holds a password.
	DatabaseURL string
	Settings    *Settings

	// The rest is the options that give the database's rows and the tokens their meaning.
	Methods           []string
	TokenLifetime     time.Duration
	MaxPasswordLength int
	TracksActivity    bool
	AuthorizationTTL  time.Duration
	Identity          IdentityDrivers
	// TokenKeys and CredentialKeys are directories. The first is empty if the tokens are not Fernet's.
	TokenKeys, CredentialKeys string
}

// drivers is the groups whose driver says where their records are.
var drivers = []string{
	"application_credential", "assignment", "catalog", "credential", "domain_config", "endpoint_filter", "endpoint_policy",
	"federation", "identity_mapping", "shadow_users", "oauth1", "policy", "resource", "revoke", "role", "trust", "unified_limit",
}

// ReadSource reads keystone.conf, and any more files or directories of them.
func ReadSource(paths ...string) (*Source, error) {
	c, err := osloconf.Load(paths...)
	if err != nil {
		return nil, fmt.Errorf("reading Keystone's configuration: %w", err)
	}
	s := &Source{
		DatabaseURL: c.Text("database", "connection", "",
			osloconf.Name{Group: osloconf.Default, Option: "sql_connection"}, osloconf.Name{Group: "database", Option: "sql_connection"}, osloconf.Name{Group: "sql", Option: "connection"}),
		Methods:           c.List("auth", "methods", fernet.DefaultMethods()),
		TokenLifetime:     time.Duration(c.Int("token", "expiration", 3600)) * time.Second,
		MaxPasswordLength: c.Int("identity", "max_password_length", 4096),
		TracksActivity:    c.Int(compliance, "disable_user_account_days_inactive", 0) > 0,
		CredentialKeys:    c.Text("credential", "key_repository", "/etc/keystone/credential-keys/"),
	}
	dir := c.Text("fernet_tokens", "key_repository", "/etc/keystone/fernet-keys/")
	if c.Text("token", "provider", "fernet") == "fernet" {
		s.TokenKeys = dir
	}
	mistakes := s.check(c)
	if more := c.Text("database", "connection_parameters", ""); more != "" && strings.Contains(s.DatabaseURL, "?") {
		s.DatabaseURL += "&" + more
	} else if more != "" {
		s.DatabaseURL += "?" + more
	}
	s.Settings, err = carry(c, s)
	return s, errors.Join(append(mistakes, c.Err(), err)...)
}

func (s *Source) check(c *osloconf.Config) (mistakes []error) {
	if s.DatabaseURL == "" && c.Err() == nil {
		mistakes = append(mistakes, errors.New("Keystone's configuration has no [database] connection: name every file that Keystone reads, each with --keystone-config")) //nolint:staticcheck // a name
	}
	for _, group := range drivers {
		if driver := c.Text(group, "driver", "sql"); driver != "sql" && driver != "" && driver != "endpoint_filter.sql" {
			mistakes = append(mistakes, fmt.Errorf("[%s] driver is %.40q, whose records are not in the database and can't be imported", group, driver))
		}
	}
	if _, err := fernet.NewRing(make([]fernet.Key, 1), s.Methods); err != nil {
		mistakes = append(mistakes, fmt.Errorf("[auth] methods: %w", err))
	}
	if s.MaxPasswordLength < 1 {
		mistakes = append(mistakes, errors.New("[identity] max_password_length must be at least 1"))
	}
	return mistakes
}

// Keys is Keystone's keys.
type Keys struct {
	Tokens      []fernet.Key
	Credentials *fernet.Keys
}

// ReadKeys must follow the reading of the database, so that no token or credential is newer than the keys.
func (s *Source) ReadKeys() (k Keys, err error) {
	if s.TokenKeys != "" {
		k.Tokens, err = keyring.ReadDirectory(s.TokenKeys)
		if err != nil {
			return k, fmt.Errorf("[fernet_tokens] key_repository: %w", err)
		}
	}
	keys, err := keyring.ReadDirectory(s.CredentialKeys)
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, keyring.ErrNoKeys) {
		return k, fmt.Errorf("[credential] key_repository: %w", err)
	}
	// Without keys of its own, Keystone encrypts under 32 zero bytes.
	k.Credentials, err = fernet.NewKeys(append(keys, fernet.Key{})...)
	return k, err
}
