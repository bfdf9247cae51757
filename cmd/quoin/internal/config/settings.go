package config

import (
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
)

// Settings is the settings of quoin serve. The commands that work on a store share some of them.
type Settings struct {
	Listen []string
	Engine engine.Config
	API    httpapi.Options

	Certificate Certificate
	Monitor     Monitor
	Logs        Logs
	// Ports is what [Settings.Load] has made of Listen.
	Ports []*Port
	// Imported is the file of an import's settings, if it has been read.
	Imported string

	flags          *pflag.FlagSet
	sources        sources
	policyWarnings []string
}

// Declare adds the flags of quoin serve to a set, and returns the settings that they fill.
func Declare(flags *pflag.FlagSet) *Settings {
	s := &Settings{flags: flags, sources: sources{}}
	flags.SortFlags = false
	flags.String(FileFlag, "", "YAML `file` with any of these settings")
	flags.StringVar(&s.Engine.DataDir, "data", "quoin-data", "`directory` of the store")
	flags.BoolVar(&s.Engine.InMemory, "memory", false, "keep nothing: start a new cloud that ends with the process")
	flags.StringSliceVar(&s.Listen, "listen", []string{"127.0.0.1:5000"}, "`address` to listen on, which may begin with http:// or https://; may be repeated")
	flags.StringVar(&s.Certificate.File, "tls-cert", "", "PEM `file` with the certificate and its chain, which turns TLS on")
	flags.StringVar(&s.Certificate.keyFile, "tls-key", "", "PEM `file` with that certificate's key")
	flags.StringVar(&s.API.PublicURL, "public-url", "", "`URL` at which clients reach the API; without it, links follow each request, and a new catalog gets the first listen address")
	flags.StringVar(&s.Engine.MasterKeyFile, "master-key", "", "`file` with the key that seals stored secrets (default: master.key in the data directory)")
	flags.StringVar(&s.API.PolicyFile, "policy-file", "", "policy.yaml or policy.json `file` that overrides default rules")
	flags.VarPF(opposite{&s.API.IgnoreScope}, "enforce-scope", "", "keep each call to the token scopes that it is meant for; false behaves as Keystone 22 does by default").NoOptDefVal = "true"
	flags.Var(networks{&s.API.TrustedProxies}, "trusted-proxy", "address or range whose X-Forwarded-* headers are believed; may be repeated")
	flags.StringVar(&s.API.DisableFile, "disable-file", "", "`file` whose presence makes /healthcheck and /ready answer 503")
	s.Monitor.declare(flags)
	s.Logs.declare(flags)
	flags.BoolVar(&s.API.AccessLog, "access-log", false, "log every request")

	DurationVar(flags, &s.Engine.TokenLifetime, "token-lifetime", engine.DefaultTokenLifetime, "how long a token is valid")
	OptionalDurationVar(flags, &s.Engine.ExpiredWindow, "allow-expired-window", engine.DefaultExpiredWindow, "how long after expiry allow_expired accepts a token, or off")
	DurationVar(flags, &s.Engine.KeyRotation, "key-rotation", engine.DefaultKeyRotation, "how long one key seals new tokens")
	OptionalDurationVar(flags, &s.Engine.LoginCache, "login-cache", engine.DefaultLoginCache, "how long a proved password skips the slow hash, or off")
	flags.BoolVar(&s.Engine.ForbidRescope, "forbid-rescope", false, "refuse to exchange a token that already has a scope")
	flags.StringVar(&s.Engine.AdminProject, "admin-project", "", "`name` of the project whose tokens say is_admin_project")
	flags.StringVar(&s.Engine.AdminProjectDomain, "admin-project-domain", "Default", "`name` of that project's domain")

	flags.IntVar(&s.API.MaxConnections, "max-connections", httpapi.DefaultMaxConnections, "how many `connections` may be open at once")
	flags.IntVar(&s.API.FailedLogins, "failed-logins", httpapi.DefaultFailedLogins, "how many wrong `secrets` one address may try for one account in a minute, or 0 for any number")
	flags.IntVar(&s.API.MaxBodySize, "max-body-size", httpapi.DefaultMaxBodySize, "largest request body, in `bytes`")
	flags.IntVar(&s.API.MaxProjectDepth, "max-project-depth", httpapi.DefaultMaxProjectDepth, "how many `levels` of projects a domain may have")
	flags.StringVar(&s.API.LimitModel, "limit-model", httpapi.DefaultLimitModel, "`model` of unified limits: flat or strict_two_level")

	flags.IntVar(&s.API.MaxRedelegations, "max-redelegations", httpapi.DefaultMaxRedelegations, "how many `times` a trust may be passed on")

	s.declareTenants(flags)
	s.declareEtcd(flags)
	s.declareFernet(flags)
	s.declareFederation(flags)
	s.declareCompliance(flags)
	s.declareV2(flags)
	s.declareKDS(flags)
	return s
}

// declareTenants declares the limits that keep one tenant from taking what all share.
func (s *Settings) declareTenants(flags *pflag.FlagSet) {
	flags.IntVar(&s.API.UserQuota, "user-quota", httpapi.DefaultUserQuota, "how many `bytes` of credentials, application credentials and trusts one user may hold")
	flags.IntVar(&s.API.DomainQuota, "domain-quota", httpapi.DefaultDomainQuota, "how many `bytes` one domain's records may take, and as many again what all its users hold")
	flags.IntVar(&s.API.RequestQuota, "request-quota", httpapi.DefaultRequestQuota, "how many `bytes` the requests of one address or one domain may take while they arrive or wait")
	flags.IntVar(&s.API.MaxAccessRules, "max-access-rules", httpapi.DefaultMaxAccessRules, "how many access `rules` a new application credential may have")
	flags.IntVar(&s.API.MaxUserGroups, "max-user-groups", httpapi.DefaultMaxUserGroups, "how many `groups` a domain's manager may put one user in")
	flags.IntVar(&s.Engine.CacheSize, "cache-size", 0, "most `bytes` of cached authorizations, or 0 for 32 MiB and 1 KiB for each stored record")
}

// Load completes the parsed flags from the variables and the files, and checks the result. It
// reports all mistakes together, each with its line if the value came from a file.
func (s *Settings) Load() error {
	fillErr := s.fill()
	located, others := s.sources.locate(s.check())
	if fillErr != nil { // the others may be only the result of a value that could not be read
		return errors.Join(fillErr, located)
	}
	return errors.Join(located, others)
}

func (s *Settings) fill() error {
	mistakes := []error{s.sources.fill(s.flags, variablePrefix), s.fillImported()}
	if s.Engine.InMemory {
		s.Engine.DataDir = ""
		for _, name := range []string{"data", "master-key", "etcd"} {
			if s.flags.Changed(name) {
				mistakes = append(mistakes, fmt.Errorf("memory keeps nothing, and does not go with %s", name))
			}
		}
	}
	return errors.Join(mistakes...)
}
