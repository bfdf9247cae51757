package cloudlogin

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

var booleans = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

// tlsConfig lets OS_CACERT, OS_CERT and OS_KEY win over a file's keys, as the openstack command does.
func (e entry) tlsConfig() (config *tls.Config, err error) {
	caFile := cmp.Or(os.Getenv("OS_CACERT"), e.get("cacert"))
	verify, isBoolean := booleans[strings.ToLower(e.get("verify"))]
	if !isBoolean && !isDigit(e.get("verify")) { // but absent, or the path of the certificates to trust
		caFile = cmp.Or(caFile, e.get("verify"))
	}
	config = &tls.Config{InsecureSkipVerify: booleans[strings.ToLower(e.get("insecure"))] || (isBoolean && !verify)}
	if caFile != "" {
		config.RootCAs, err = userfile.ReadCAs(expandHome(caFile))
		if err != nil {
			return nil, fmt.Errorf("reading the certificates to trust: %w", err)
		}
	}
	certFile, keyFile := cmp.Or(os.Getenv("OS_CERT"), e.get("cert")), cmp.Or(os.Getenv("OS_KEY"), e.get("key"))
	if certFile == "" && keyFile != "" {
		return nil, missing("cert")
	}
	if certFile != "" {
		pair, err := userfile.ReadKeyPair(expandHome(certFile), expandHome(cmp.Or(keyFile, certFile)))
		if err != nil {
			return nil, fmt.Errorf("reading the client's certificate: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

func isDigit(text string) bool { return text == "0" || text == "1" }

// unheeded names a setting that is not a word for true or false, and so leaves certificates checked.
func (e entry) unheeded() string {
	insecure := e.get("insecure")
	_, isBoolean := booleans[strings.ToLower(insecure)]
	switch {
	case !isBoolean && insecure != "" && insecure != "0":
		return fmt.Sprintf("the value %.20q for insecure", insecure)
	case e.get("verify") == "0":
		return "the value 0 for verify"
	}
	return ""
}

func expandHome(path string) string {
	rest, inHome := strings.CutPrefix(path, "~/")
	home, err := os.UserHomeDir()
	if !inHome || err != nil {
		return path
	}
	return filepath.Join(home, rest)
}

// timeout is zero if none is set.
func (e entry) timeout() (time.Duration, error) {
	seconds := e.get("api_timeout")
	if seconds == "" {
		return 0, nil
	}
	limit, err := time.ParseDuration(seconds + "s")
	if err != nil || limit <= 0 || strings.Trim(seconds, "0123456789.") != "" {
		return 0, errors.New("api_timeout must be a number of seconds above 0")
	}
	return limit, nil
}
