package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
)

// server is the settings of quoin serve.
type server struct {
	listen []string
	engine engine.Config
	api    httpapi.Options

	certificate certificate
	monitor     monitor
	logs        logs
	// ports is what check has made of listen.
	ports []*port
	// imported is the file of an import's settings, if it has been read.
	imported string
}

func (s *server) declare(flags *pflag.FlagSet) {
	flags.SortFlags = false
	flags.String(configFlag, "", "YAML `file` with any of these settings")
	flags.StringVar(&s.engine.DataDir, "data", "quoin-data", "`directory` of the store")
	flags.BoolVar(&s.engine.InMemory, "memory", false, "keep nothing: start a new cloud that ends with the process")
	flags.StringSliceVar(&s.listen, "listen", []string{"127.0.0.1:5000"}, "`address` to listen on, which may begin with http:// or https://; may be repeated")
	flags.StringVar(&s.certificate.file, "tls-cert", "", "PEM `file` with the certificate and its chain, which turns TLS on")
	flags.StringVar(&s.certificate.keyFile, "tls-key", "", "PEM `file` with that certificate's key")
	flags.StringVar(&s.api.PublicURL, "public-url", "", "`URL` at which clients reach the API (default: the first listen address)")
	flags.StringVar(&s.engine.MasterKeyFile, "master-key", "", "`file` with the key that seals stored secrets (default: master.key in the data directory)")
	flags.StringVar(&s.api.PolicyFile, "policy-file", "", "policy.yaml or policy.json `file` that overrides default rules")
	flags.VarPF(opposite{&s.api.IgnoreScope}, "enforce-scope", "", "keep each call to the token scopes that it is meant for; false behaves as Keystone 22 does by default").NoOptDefVal = "true"
	flags.Var(networks{&s.api.TrustedProxies}, "trusted-proxy", "address or range whose X-Forwarded-* headers are believed; may be repeated")
	flags.StringVar(&s.api.DisableFile, "disable-file", "", "`file` whose presence makes /healthcheck and /ready answer 503")
	s.monitor.declare(flags)
	s.logs.declare(flags)
	flags.BoolVar(&s.api.AccessLog, "access-log", false, "log every request, which takes validation off its fast path")

	durationVar(flags, duration{&s.engine.TokenLifetime, false}, "token-lifetime", engine.DefaultTokenLifetime, "how long a token is valid")
	durationVar(flags, duration{&s.engine.ExpiredWindow, true}, "allow-expired-window", engine.DefaultExpiredWindow, "how long after expiry allow_expired accepts a token, or off")
	durationVar(flags, duration{&s.engine.KeyRotation, false}, "key-rotation", engine.DefaultKeyRotation, "how long one key seals new tokens")
	durationVar(flags, duration{&s.engine.LoginCache, true}, "login-cache", engine.DefaultLoginCache, "how long a proved password skips the slow hash, or off")
	flags.BoolVar(&s.engine.ForbidRescope, "forbid-rescope", false, "refuse to exchange a token that already has a scope")
	flags.StringVar(&s.engine.AdminProject, "admin-project", "", "`name` of the project whose tokens say is_admin_project")
	flags.StringVar(&s.engine.AdminProjectDomain, "admin-project-domain", "Default", "`name` of that project's domain")

	flags.IntVar(&s.api.MaxConnections, "max-connections", httpapi.DefaultMaxConnections, "how many `connections` may be open at once")
	flags.IntVar(&s.api.FailedLogins, "failed-logins", httpapi.DefaultFailedLogins, "how many wrong `secrets` one address may try for one account in a minute, or 0 for any number")
	flags.IntVar(&s.api.MaxBodySize, "max-body-size", httpapi.DefaultMaxBodySize, "largest request body, in `bytes`")
	flags.IntVar(&s.api.MaxProjectDepth, "max-project-depth", httpapi.DefaultMaxProjectDepth, "how many `levels` of projects a domain may have")
	flags.StringVar(&s.api.LimitModel, "limit-model", httpapi.DefaultLimitModel, "`model` of unified limits: flat or strict_two_level")

	flags.IntVar(&s.api.MaxRedelegations, "max-redelegations", httpapi.DefaultMaxRedelegations, "how many `times` a trust may be passed on")
	flags.IntVar(&s.api.UserQuota, "user-quota", httpapi.DefaultUserQuota, "how many `bytes` of credentials, application credentials and trusts one user may hold")

	s.declareEtcd(flags)
	s.declareFernet(flags)
	s.declareFederation(flags)
	s.declareCompliance(flags)
	s.declareV2(flags)
	s.declareKDS(flags)
}

// fill completes the settings from the variables and the configuration file.
func (s *server) fill(flags *pflag.FlagSet) error {
	places := map[string]string{}
	mistakes := []error{fillFlags(flags, places), s.fillImported(flags, places)}
	if s.engine.InMemory {
		s.engine.DataDir = ""
		for _, name := range []string{"data", "master-key", "etcd"} {
			if flags.Changed(name) {
				mistakes = append(mistakes, fmt.Errorf("memory keeps nothing, and does not go with %s", name))
			}
		}
	}
	if len(places) > 0 && s.check() != nil {
		mistakes = append(mistakes, blame(flags, places))
	}
	return errors.Join(mistakes...)
}

// together has the settings that make sense only with one another.
var together = [][]string{
	{"tls-cert", "tls-key"}, {"signing-cert", "signing-key", "signing-ca"}, {"pprof", "metrics-listen"}, {"password-min-age", "password-lifetime"},
	{"saml-cert", "saml-key", "saml-entity-id"}, {"proxy-secret", "proxy-attribute", "trusted-proxy"}, {"ldap-refresh", "ldap-staleness"},
	{"fernet-keys", "issue-fernet"}, append([]string{"staleness"}, etcdFlags...),
}

// blame checks by itself each value that has a place in a file, so that a mistake can be
// given its line.
func blame(flags *pflag.FlagSet, places map[string]string) (mistakes error) {
	flags.VisitAll(func(f *pflag.Flag) {
		if places[f.Name] == "" || f.Name == "memory" {
			return
		}
		names := []string{f.Name, "data"}
		if i := slices.IndexFunc(together, func(group []string) bool { return slices.Contains(group, f.Name) }); i >= 0 {
			names = together[i]
		}
		alone, own := &server{}, pflag.NewFlagSet("", pflag.ContinueOnError)
		alone.declare(own)
		alone.listen = []string{"127.0.0.1:0"} // which overlaps no other
		for _, name := range names {
			if from := flags.Lookup(name); from.Changed && from.Value.String() != "" {
				copyFlag(own.Lookup(name), from)
			}
		}
		if err := errors.Join(alone.checkValues(true), alone.certificate.load()); err != nil {
			mistakes = errors.Join(mistakes, fmt.Errorf("%s: %w", places[f.Name], err))
		}
	})
	return mistakes
}

// copyFlag can't fail, as the value has been taken once.
func copyFlag(to, from *pflag.Flag) {
	if list, ok := from.Value.(pflag.SliceValue); ok {
		_ = to.Value.(pflag.SliceValue).Replace(list.GetSlice())
	} else {
		_ = to.Value.Set(from.Value.String())
	}
}

// check finds all that is wrong with the settings and the files that they name. It
// changes no file.
func (s *server) check() error {
	var lost error
	if dir := s.place().Dir; !s.engine.InMemory && dir.Etcd == nil && !dir.HasStore() && exists(filepath.Join(dir.Path, "openrc")) {
		lost = fmt.Errorf("%s has a cloud's login but has lost its store: restore a backup into a new directory, or empty this one to start afresh", dir.Path)
	}
	return errors.Join(s.checkValues(s.certificate.file != ""), s.certificate.load(), lost)
}

// checkPlace finds why a file that is there, or is to be made, could not be used.
func (s *server) checkPlace(what, path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return fmt.Errorf("%s %s is a directory", what, path)
	}
	// The data directory, and those above it, may be still to be made.
	dir := filepath.Dir(path)
	if _, err := os.Stat(dir); err != nil && !strings.HasPrefix(filepath.Clean(s.engine.DataDir)+"/", dir+"/") {
		return fmt.Errorf("%s's directory: %w", what, err)
	}
	return nil
}

func (s *server) checkValues(hasCertificate bool) error {
	// In the options, zero would mean the default.
	s.api.MaxRedelegations, s.api.FailedLogins = cmp.Or(s.api.MaxRedelegations, -1), cmp.Or(s.api.FailedLogins, -1)
	var err error
	s.ports, err = parsePorts(s.listen, hasCertificate, hasCertificate)
	mistakes := []error{err, s.monitor.check(hasCertificate), s.engine.Check(), s.api.Check(), s.checkFernetKeys()}
	if s.logs.audit.isFile() {
		mistakes = append(mistakes, s.checkPlace("the audit log", s.logs.audit.path))
	}
	if s.engine.MasterKeyFile != "" {
		mistakes = append(mistakes, s.checkPlace("the master key", s.engine.MasterKeyFile))
	}
	return errors.Join(append(mistakes, checkDistinct(slices.Concat(s.ports, s.monitor.ports)))...)
}

// warnings returns what is allowed but unwise, once the settings have been checked.
func (s *server) warnings() (warnings []string) {
	for _, p := range s.ports {
		if !p.secure && !p.IP.IsLoopback() {
			warnings = append(warnings, p.url()+" is plain HTTP off loopback: unless the network is trusted, set tls-cert and tls-key, as passwords and tokens cross it")
		}
	}
	for _, member := range s.engine.Etcd.Endpoints {
		if u, _ := url.Parse(member); u.Scheme == "http" && u.Hostname() != "localhost" && !net.ParseIP(u.Hostname()).IsLoopback() {
			warnings = append(warnings, "etcd at "+member+" is plain HTTP off loopback: whoever can write there can become admin")
		}
	}
	if s.monitor.pprof && !s.monitor.ports[0].IP.IsLoopback() {
		warnings = append(warnings, "pprof is served off loopback, with no login")
	}
	if pair := s.certificate.current.Load(); pair != nil && pair.Leaf != nil && time.Now().After(pair.Leaf.NotAfter) {
		warnings = append(warnings, "the TLS certificate expired at "+pair.Leaf.NotAfter.Format(time.RFC3339))
	}
	return warnings
}
