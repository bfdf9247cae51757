package ldap

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

func (o *options) tls() *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12, InsecureSkipVerify: o.choice("tls_req_cert", "demand", "allow", "never") > 0}
	paths := []string{o.text["tls_cacertfile"]}
	if paths[0] == "" && o.text["tls_cacertdir"] == "" {
		return config
	} else if paths[0] == "" {
		paths, _ = filepath.Glob(filepath.Join(o.text["tls_cacertdir"], "*")) // none is a mistake below
	}
	config.RootCAs = x509.NewCertPool()
	found := false
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() < 16<<20 {
			text, _ := os.ReadFile(path)
			found = config.RootCAs.AppendCertsFromPEM(text) || found
		}
	}
	if !found {
		o.fail("tls_cacertfile or tls_cacertdir", "PEM certificates that the server can read")
	}
	return config
}

// tlsFor returns the settings for one server. Like OpenLDAP, and unlike Go, they go by the Common Name of a
// certificate that has no alternative name.
func (c *config) tlsFor(host string) *tls.Config {
	secure := c.tls.Clone()
	secure.ServerName = host
	if secure.InsecureSkipVerify {
		return secure
	}
	secure.InsecureSkipVerify = true // in favour of the check below
	secure.VerifyConnection = func(state tls.ConnectionState) error {
		own := state.PeerCertificates[0]
		chains, err := userfile.VerifyChain(state, c.tls.RootCAs)
		switch {
		case err != nil:
			return err
		case len(own.DNSNames)+len(own.IPAddresses) > 0 || slices.ContainsFunc(slices.Concat(chains...), constrainsNames):
			return own.VerifyHostname(host)
		case strings.EqualFold(own.Subject.CommonName, host):
			return nil
		}
		if err := (&x509.Certificate{DNSNames: []string{own.Subject.CommonName}}).VerifyHostname(host); err != nil { // for a wildcard
			return fmt.Errorf("by its Common Name: %w", err)
		}
		return nil
	}
	return secure
}

// constrainsNames reports whether a CA may vouch only for some hosts. Go holds no Common Name to that.
func constrainsNames(ca *x509.Certificate) bool {
	return len(ca.PermittedDNSDomains)+len(ca.ExcludedDNSDomains)+len(ca.PermittedIPRanges)+len(ca.ExcludedIPRanges) > 0
}
