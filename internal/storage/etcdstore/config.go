package etcdstore

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// DefaultPrefix is what keys begin with unless another is chosen.
const DefaultPrefix = "/quoin/"

// maxPrefix leaves a full commit within etcd's default limit of 1.5 MiB.
const maxPrefix = 64

// Config says where in which etcd a store is.
type Config struct {
	// Endpoints is URLs of the members, the nearest first.
	Endpoints []string
	Prefix    string
	// The files are PEM, and are read again for each connection.
	CAFile, CertFile, KeyFile string
	User, Password            string
	// Compaction is how much history etcd keeps, or zero if something else sees to that.
	Compaction time.Duration
}

// prefix ends in a slash, so that no store lies within another by chance.
func (c Config) prefix() string {
	return strings.TrimSuffix(cmp.Or(c.Prefix, DefaultPrefix), "/") + "/"
}

// Check finds what is wrong with c and the files that it names.
func (c Config) Check() error {
	var mistakes []error
	add := func(settings string, wrong bool, text string, args ...any) {
		if wrong {
			mistakes = append(mistakes, fault.InSetting(fmt.Errorf(text, args...), strings.Fields(settings)...))
		}
	}
	add("etcd", len(c.Endpoints) == 0, "the etcd settings need the URL of at least one member")
	for i, text := range c.Endpoints {
		u, err := url.Parse(text)
		if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Port() == "" || u.User != nil || strings.Trim(u.RequestURI(), "/") != "" {
			add("etcd", true, "etcd URL number %d should look like https://etcd.example:2379, with no user or password", i+1)
			continue
		}
		add("etcd etcd-ca etcd-cert", u.Scheme == "http" && c.CAFile+c.CertFile != "", "there is a certificate for etcd, and %s is not https", text)
	}
	add("etcd-prefix", len(c.prefix()) > maxPrefix, "the etcd prefix is longer than %d bytes", maxPrefix)
	add("etcd-prefix", strings.Contains(c.prefix(), "/"+dataPart) || strings.Contains(c.prefix(), "/"+nodesPart), "the etcd prefix must not have %s or %s in it", dataPart, nodesPart)
	add("etcd-user etcd-password", (c.User == "") != (c.Password == ""), "the etcd user and password go together")
	_, err := c.tls()
	return errors.Join(append(mistakes, fault.InSetting(err, "etcd-ca", "etcd-cert", "etcd-key"))...)
}

func (c Config) tls() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		var err error
		config.RootCAs, err = userfile.ReadCAs(c.CAFile)
		if err != nil {
			return nil, fmt.Errorf("etcd's CA: %w", err)
		}
	}
	if (c.CertFile == "") != (c.KeyFile == "") {
		return nil, errors.New("the certificate for etcd and its key go together")
	} else if c.CertFile == "" {
		return config, nil
	}
	pair, err := userfile.ReadKeyPair(c.CertFile, c.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("the certificate for etcd: %w", err)
	}
	config.Certificates = []tls.Certificate{pair}
	return config, nil
}
