package httpapi

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/quota"
)

// The values that [Options] has where it is zero. They are Keystone's.
const (
	DefaultMaxBodySize      = 112 << 10
	DefaultMaxProjectDepth  = 5
	DefaultMaxRedelegations = 3
	DefaultLimitModel       = "flat"
)

// The values that [Options] has where it is zero, for limits that Keystone lacks.
const (
	DefaultUserQuota      = 16 << 20
	DefaultDomainQuota    = 256 << 20
	DefaultRequestQuota   = 40 << 20
	DefaultMaxAccessRules = 1000
	DefaultMaxUserGroups  = 1000
	DefaultMaxConnections = 10_000
	DefaultFailedLogins   = 100
)

// Options is how an API behaves. The zero value is as Keystone does by default.
type Options struct {
	// PublicURL is where clients reach the API, such as
	// https://cloud.example/identity. Links in replies begin with it, and requests
	// may come with or without its path. If it is empty, links follow each request.
	PublicURL string
	// TrustedProxies is the peers whose X-Forwarded-* headers are believed.
	TrustedProxies []netip.Prefix
	// PolicyFile is a policy.yaml or policy.json that overrides default rules.
	PolicyFile string
	// IgnoreScope is Keystone's enforce_scope = false. A rule then considers a token of
	// any scope, and the default rules are those of Keystone 22, so that an admin with a
	// domain-scoped token manages the whole cloud.
	IgnoreScope bool
	// MaxBodySize is the largest request body, in bytes.
	MaxBodySize int
	// MaxProjectDepth is how many levels of projects a domain may have.
	MaxProjectDepth int
	// LimitModel is "flat" or "strict_two_level".
	LimitModel string
	// MaxRedelegations is how many times a trust may be passed on, or -1 for never.
	MaxRedelegations int
	// UserQuota is how many bytes of credentials, application credentials, access
	// rules and trusts one user may hold. Each counts as the memory that it takes, or at least 1 KiB.
	UserQuota int
	// DomainQuota is how many bytes of memory one domain's own records may take. What all its
	// users hold may take as many again. It does not bind a caller who may create domains.
	DomainQuota int
	// RequestQuota is how many bytes of memory the requests of one address may take while they
	// arrive, and those of one domain while they wait for each other. One user's may take half.
	RequestQuota int
	// MaxAccessRules is how many access rules a new application credential may have.
	MaxAccessRules int
	// MaxUserGroups is how many groups one user may be put in. It does not bind a caller who
	// may create domains.
	MaxUserGroups int
	// MaxConnections is how many [API.Serve] holds open at once. One more takes the place of a
	// connection of the network or the address that has the most, or gets 503 if that is its own.
	MaxConnections int
	// FailedLogins is how many wrong secrets one address may try for one account in a
	// minute before it gets 429, or -1 for any number.
	FailedLogins int

	// DisableFile makes /healthcheck and /ready answer 503 while it exists.
	DisableFile string
	// AccessLog logs every request. [API.Serve] calls the log's handler from its event loops, so give the
	// engine a log that does not wait.
	AccessLog bool
	// Audit, if set, gets a line of JSON for each login and change, before its reply.
	Audit io.Writer
	// Observe, if set, is told of every request. It must be quick, and safe for
	// concurrent use.
	Observe func(Served)

	// V2 is how the v2.0 API behaves.
	V2 V2Options
	// KDS is how the key distribution server behaves.
	KDS KDSOptions
	// Federation is how people log in through identity providers.
	Federation FederationOptions
}

// Check reports what [New] would find wrong with o itself, so that a program can
// stop before it opens a store.
func (o Options) Check() error {
	_, err := configure(o)
	return err
}

// Served is a request that has been answered. Its values are few, and none is a client's text.
type Served struct {
	// Method and Route are empty if no route has matched. A route is a path with its
	// parameters in braces.
	Method, Route string
	Status        int
	// Took leaves out reading the request from the network, and sending the reply.
	Took time.Duration
}

func (o Options) withDefaults() Options {
	o.MaxBodySize = cmp.Or(o.MaxBodySize, DefaultMaxBodySize)
	o.MaxProjectDepth = cmp.Or(o.MaxProjectDepth, DefaultMaxProjectDepth)
	o.LimitModel = cmp.Or(o.LimitModel, DefaultLimitModel)
	o.MaxRedelegations = max(0, cmp.Or(o.MaxRedelegations, DefaultMaxRedelegations))
	o.UserQuota = cmp.Or(o.UserQuota, DefaultUserQuota)
	o.DomainQuota = cmp.Or(o.DomainQuota, DefaultDomainQuota)
	o.RequestQuota = cmp.Or(o.RequestQuota, DefaultRequestQuota)
	o.MaxAccessRules = cmp.Or(o.MaxAccessRules, DefaultMaxAccessRules)
	o.MaxUserGroups = cmp.Or(o.MaxUserGroups, DefaultMaxUserGroups)
	o.MaxConnections = cmp.Or(o.MaxConnections, DefaultMaxConnections)
	o.FailedLogins = cmp.Or(o.FailedLogins, DefaultFailedLogins)
	o.KDS.TicketLifetime = cmp.Or(o.KDS.TicketLifetime, DefaultKDSLifetime)
	o.KDS.GroupKeyLifetime = cmp.Or(o.KDS.GroupKeyLifetime, DefaultKDSLifetime)
	o.Federation.SAMLLifetime = cmp.Or(o.Federation.SAMLLifetime, DefaultSAMLLifetime)
	return o
}

func (o Options) checkRanges() error {
	var mistakes []error
	atLeast := func(setting, name string, value, least int, unit string) {
		if value < least {
			mistakes = append(mistakes, fault.InSetting(fmt.Errorf("the %s is %d, and must be at least %d%s", name, value, least, unit), setting))
		}
	}
	atLeast("max-body-size", "largest body size", o.MaxBodySize, 1024, " bytes")
	atLeast("user-quota", "user quota", o.UserQuota, quota.Least, " bytes")
	atLeast("domain-quota", "domain quota", o.DomainQuota, quota.Least, " bytes")
	atLeast("request-quota", "request quota", o.RequestQuota, 1<<20, " bytes")
	atLeast("max-access-rules", "most access rules", o.MaxAccessRules, 1, "")
	atLeast("max-user-groups", "most groups for a user", o.MaxUserGroups, 1, "")
	atLeast("max-connections", "most connections", o.MaxConnections, 1, "")
	if o.MaxProjectDepth < 1 || o.MaxProjectDepth > 100 {
		mistakes = append(mistakes, fault.InSetting(fmt.Errorf("the largest project depth is %d, and must be from 1 to 100", o.MaxProjectDepth), "max-project-depth"))
	}
	if o.FailedLogins < -1 || o.FailedLogins > 1_000_000 {
		mistakes = append(mistakes, fault.InSetting(fmt.Errorf("the most failed logins is %d, and must be from 1 to 1000000", o.FailedLogins), "failed-logins"))
	}
	return errors.Join(mistakes...)
}
