package config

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

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// check finds all that is wrong with the settings and the files that they name. It changes no file.
func (s *Settings) check() error {
	return errors.Join(s.checkValues(), s.Certificate.Load(), s.checkStoreIsThere())
}

func (s *Settings) checkValues() error {
	// In the options, zero would mean the default.
	s.API.MaxRedelegations = cmp.Or(s.API.MaxRedelegations, -1)
	s.API.FailedLogins = cmp.Or(s.API.FailedLogins, -1)

	mistakes := []error{s.checkPorts(), s.Engine.Check(), s.checkAPI(), s.checkFernetKeys(), s.checkNotZero()}
	if s.Logs.AuditsToFile() {
		mistakes = append(mistakes, fault.InSetting(s.checkPath("the audit log", s.Logs.Audit), "audit-log"))
	}
	if s.Engine.MasterKeyFile != "" {
		mistakes = append(mistakes, fault.InSetting(s.checkPath("the master key", s.Engine.MasterKeyFile), "master-key"))
	}
	return errors.Join(mistakes...)
}

func (s *Settings) checkPorts() error {
	hasCertificate := s.Certificate.File != ""
	ports, listenErr := parsePorts(s.Listen, hasCertificate, hasCertificate)
	s.Ports = ports
	monitorErr := s.Monitor.check(hasCertificate)
	overlapErr := checkDistinct(slices.Concat(s.Ports, s.Monitor.Ports))
	return errors.Join(fault.InSetting(listenErr, "listen"), monitorErr, fault.InSetting(overlapErr, "listen", "metrics-listen"))
}

// checkAPI reads the policy file itself, so that one reading gives its mistakes and its warnings.
func (s *Settings) checkAPI() error {
	rules, err := policy.Configured(s.API.PolicyFile, !s.API.IgnoreScope)
	if err == nil {
		s.policyWarnings = rules.Warnings()
	}
	rest := s.API
	rest.PolicyFile = ""
	return errors.Join(rest.Check(), fault.InSetting(err, "policy-file"))
}

func (s *Settings) checkStoreIsThere() error {
	dir := s.Target().Dir
	if s.Engine.InMemory || dir.Etcd != nil || dir.HasStore() || !userfile.Exists(filepath.Join(dir.Path, "openrc")) {
		return nil
	}
	return fmt.Errorf("%s has a cloud's login but has lost its store: restore a backup into a new directory, or empty this one to start afresh", dir.Path)
}

// checkPath finds why a file that is there, or is to be made, could not be used.
func (s *Settings) checkPath(what, path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return fmt.Errorf("%s %s is a directory", what, path)
	}
	// The data directory, and those above it, may be still to be made.
	dir := filepath.Dir(path)
	if _, err := os.Stat(dir); err != nil && !strings.HasPrefix(filepath.Clean(s.Engine.DataDir)+"/", dir+"/") {
		return fmt.Errorf("%s's directory: %w", what, err)
	}
	return nil
}

// CheckMasterKey reads the master key if there should be one. It does not ask whether it is the store's.
func (s *Settings) CheckMasterKey() error {
	dir := s.Target().Dir
	hasLocalStore := dir.Etcd == nil && dir.HasStore()
	if s.Engine.InMemory || (!hasLocalStore && !userfile.Exists(dir.KeyFile())) {
		return nil
	}
	_, err := seal.ReadMasterKey(dir.KeyFile())
	return err
}

// PolicyWarnings returns the warnings about the policy file, once the settings have been loaded.
func (s *Settings) PolicyWarnings() []string { return s.policyWarnings }

// Warnings returns what is allowed but unwise, once the settings have been loaded.
func (s *Settings) Warnings() (warnings []string) {
	for _, p := range s.Ports {
		if !p.Secure && !p.IP.IsLoopback() {
			warnings = append(warnings, p.URL()+" is plain HTTP off loopback: unless the network is trusted, set tls-cert and tls-key, as passwords and tokens cross it")
		}
	}
	for _, member := range s.Engine.Etcd.Endpoints {
		if u, _ := url.Parse(member); u.Scheme == "http" && u.Hostname() != "localhost" && !net.ParseIP(u.Hostname()).IsLoopback() {
			warnings = append(warnings, "etcd at "+member+" is plain HTTP off loopback: whoever can write there can become admin")
		}
	}
	if s.Monitor.Pprof && !s.Monitor.Ports[0].IP.IsLoopback() {
		warnings = append(warnings, "pprof is served off loopback, with no login")
	}
	if pair := s.Certificate.current.Load(); pair != nil && pair.Leaf != nil && time.Now().After(pair.Leaf.NotAfter) {
		warnings = append(warnings, "the TLS certificate expired at "+pair.Leaf.NotAfter.Format(time.RFC3339))
	}
	return warnings
}

// checkNotZero refuses a zero that may be meant as no limit, and that the options would take for the default.
func (s *Settings) checkNotZero() error {
	var mistakes []error
	for _, name := range []string{"domain-quota", "request-quota", "max-access-rules", "max-user-groups"} {
		if s.flags.Lookup(name).Value.String() == "0" {
			mistakes = append(mistakes, fault.InSetting(fmt.Errorf("%s is 0; for no limit, give a large number", name), name))
		}
	}
	return errors.Join(mistakes...)
}
