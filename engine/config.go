package engine

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/ldap"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// The values that a [Config] has where it is zero.
const (
	DefaultPublicURL     = "http://127.0.0.1:5000"
	DefaultTokenLifetime = time.Hour
	DefaultExpiredWindow = 48 * time.Hour
	DefaultKeyRotation   = 24 * time.Hour
	DefaultLoginCache    = 5 * time.Minute
	DefaultLDAPRefresh   = time.Minute
	DefaultLDAPStaleness = 10 * time.Minute
)

const leastCacheSize = 1 << 20

// Off means none rather than the default, for a [Config] duration that allows it.
const Off time.Duration = -1

// Config says where an engine keeps its data and how it behaves. Set DataDir or
// InMemory, and AdminPassword for a new store; the rest is optional.
type Config struct {
	// DataDir is made if it does not exist. One engine at a time can use it.
	DataDir string
	// InMemory keeps nothing beyond the life of the engine.
	InMemory bool
	// Etcd, if it has endpoints, holds the store. DataDir is then only the default place of
	// the master key.
	Etcd Etcd
	// MasterKeyFile holds the key that seals the secrets in the store. It is made
	// along with a new store. The default is master.key in DataDir.
	MasterKeyFile string

	// AdminPassword is the first password of a new store's admin.
	AdminPassword string
	// PublicURL is where a new store's catalog says that the Identity API is.
	PublicURL string
	// BeforeBootstrap is called if the store is new, before anything is put in it.
	// It is the place to save a generated password. An error from it stops Open.
	BeforeBootstrap func() error

	// TokenLifetime is how long a token is valid.
	TokenLifetime time.Duration
	// ExpiredWindow is how long after expiry [AllowExpired] accepts a token, or Off.
	ExpiredWindow time.Duration
	// KeyRotation is how long one key seals new tokens.
	KeyRotation time.Duration
	// LoginCache is how long a proved password skips the slow hash, or Off.
	LoginCache time.Duration
	// ForbidRescope refuses to exchange a token that already has a scope.
	ForbidRescope bool
	// AdminProject is the name of the project whose tokens say is_admin_project.
	AdminProject string
	// AdminProjectDomain is the name of that project's domain, if not Default.
	AdminProjectDomain string
	// CacheSize is the most bytes in which the engine remembers the roles and the bodies of tokens.
	// With none, that is 32 MiB and 1 KiB for each record in the store.
	CacheSize int
	// Compliance is the rules for passwords and accounts.
	Compliance Compliance

	// AuthorizationTTL is how long the groups of a federated login are remembered, where the
	// identity provider has no time of its own. With none, they count only for its tokens.
	AuthorizationTTL time.Duration
	// LDAPRefresh is how often the entries of a domain's directory are read again.
	LDAPRefresh time.Duration
	// LDAPStaleness is how long after the last such reading its users' tokens still validate.
	// Then they fail with [ErrUnavailable].
	LDAPStaleness time.Duration
	// Fernet is how Keystone's tokens are handled.
	Fernet Fernet

	// Now replaces the wall clock, for tests.
	Now func() time.Time
	// Log gets what the engine and its HTTP API report. The default is [slog.Default].
	Log *slog.Logger
}

// Check reports what [Open] would find wrong with c itself. It touches no file.
func (c Config) Check() error {
	_, err := c.settings()
	return err
}

// settings fills in the defaults, and reports all mistakes together.
func (c Config) settings() (node.Settings, error) {
	var mistakes []error
	duration := func(setting, name string, value, fallback, least time.Duration) time.Duration {
		const most = 10 * 365 * 24 * time.Hour
		if value == Off && least == 0 {
			return 0
		}
		value = cmp.Or(value, fallback)
		if value < least || value > most {
			err := fmt.Errorf("the %s is %v, and must be from %v to ten years", name, value, least)
			mistakes = append(mistakes, fault.InSetting(err, setting))
		}
		return value
	}
	public, err := weburl.ParseBase(cmp.Or(c.PublicURL, DefaultPublicURL))
	if shared := c.Etcd.store() != nil; shared && (c.InMemory || c.DataDir+c.MasterKeyFile == "") {
		mistakes = append(mistakes, fault.InSetting(errors.New("etcd needs a master key or a data directory for one, and does not go with memory"), "data"))
	} else if !shared && (c.DataDir != "") == c.InMemory {
		mistakes = append(mistakes, fault.InSetting(errors.New("exactly one of a data directory and memory must be chosen"), "data"))
	}
	s := node.Settings{
		Token: token.Settings{
			Lifetime:      duration("token-lifetime", "token lifetime", c.TokenLifetime, DefaultTokenLifetime, time.Second),
			ExpiredWindow: duration("allow-expired-window", "expired window", c.ExpiredWindow, DefaultExpiredWindow, 0),
			AdminProject:  c.AdminProject,
			AdminDomain:   cmp.Or(c.AdminProjectDomain, node.DomainName),
			IssueFernet:   c.Fernet.Issue,
			CacheSize:     c.CacheSize,
		},
		KeyRotation:   duration("key-rotation", "key rotation", c.KeyRotation, DefaultKeyRotation, time.Minute),
		LoginCache:    duration("login-cache", "login cache", c.LoginCache, DefaultLoginCache, 0),
		ForbidRescope: c.ForbidRescope,
		FernetKeys:    c.Fernet.KeyDir,
		FernetMethods: c.Fernet.methods(),
		Staleness:     max(c.Etcd.Staleness, 0),
		Directories: ldap.Settings{
			Refresh:   duration("ldap-refresh", "LDAP refresh", c.LDAPRefresh, DefaultLDAPRefresh, time.Second),
			Staleness: duration("ldap-staleness", "LDAP staleness", c.LDAPStaleness, DefaultLDAPStaleness, time.Second),
		},
		AuthorizationTTL: duration("authorization-ttl", "authorization TTL", c.AuthorizationTTL, 0, 0),
		Now:              c.Now,
		Log:              cmp.Or(c.Log, slog.Default()),
		Bootstrap:        func() (node.Bootstrap, error) { return c.bootstrap(public) },
	}
	if d := s.Directories; d.Staleness < 2*d.Refresh {
		err := fmt.Errorf("the LDAP staleness is %v, and must be at least twice the LDAP refresh of %v", d.Staleness, d.Refresh)
		mistakes = append(mistakes, fault.InSetting(err, "ldap-refresh", "ldap-staleness"))
	}
	if c.CacheSize != 0 && c.CacheSize < leastCacheSize {
		err := fmt.Errorf("the cache size is %d, and must be 0 or at least %d bytes", c.CacheSize, leastCacheSize)
		mistakes = append(mistakes, fault.InSetting(err, "cache-size"))
	}
	compliance, complianceErr := c.Compliance.compile()
	s.Compliance = compliance
	if s.Now == nil {
		s.Now = time.Now
	}
	return s, errors.Join(append(mistakes, fault.InSetting(err, "public-url"), complianceErr, c.Fernet.check(), c.Etcd.check())...)
}

func (c Config) bootstrap(public weburl.Base) (b node.Bootstrap, err error) {
	if !password.Usable(c.AdminPassword) {
		return b, fmt.Errorf("a new store needs an admin password of 1 to %d characters, in UTF-8", password.MaxLength)
	}
	if c.BeforeBootstrap != nil {
		err = c.BeforeBootstrap()
	}
	return node.UsualBootstrap(c.AdminPassword, public.V3()), err
}
