// Package cloudlogin logs Quoin's commands in to a cloud as openstacksdk does: from an entry of
// clouds.yaml, or from OS_* variables. A way of logging in that it lacks is an error.
package cloudlogin

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack/config"
	"github.com/tidwall/gjson"
)

const defaultTimeout = time.Minute

// Settings is where a cloud is and how to log in to it.
type Settings struct {
	Auth gophercloud.AuthOptions
	TLS  *tls.Config

	timeout  time.Duration
	override string
	// unheeded is a setting that seems meant to turn off the check of certificates, and does not.
	unheeded string
}

// Find reads the settings of a cloud in clouds.yaml. If no name is given it reads those of the
// one that OS_CLOUD names, or else those in the OS_* variables, or else those of the only cloud.
func Find(name string) (Settings, error) {
	name = cmp.Or(name, os.Getenv("OS_CLOUD"))
	if name == cmp.Or(os.Getenv("OS_CLOUD_NAME"), "envvars") || (name == "" && variablesGiveLogin()) {
		s, err := fromVariables().settings()
		if key, ok := errors.AsType[missing](err); ok {
			err = fmt.Errorf("OS_%s is not set", strings.ToUpper(string(key)))
		} else if err != nil {
			err = fmt.Errorf("the OS_* variables: %w", err)
		}
		return s, err
	}
	files, err := readCloudFiles()
	if err != nil {
		return Settings{}, err
	}
	if name == "" {
		names := files.names()
		if len(names) != 1 {
			return Settings{}, errors.New("there is no login: source an openrc file, or name an entry of clouds.yaml with --os-cloud or OS_CLOUD")
		}
		name = names[0]
	}
	e, err := files.entry(name)
	if err != nil {
		return Settings{}, err
	}
	s, err := e.settings()
	if key, ok := errors.AsType[missing](err); ok {
		err = fmt.Errorf("the cloud %q has no %s", name, string(key))
	} else if err != nil {
		err = fmt.Errorf("the cloud %q: %w", name, err)
	}
	return s, err
}

// variablesGiveLogin reports whether the variables have a login or a part of one. A password
// alone may be meant for a cloud in a file.
func variablesGiveLogin() bool {
	variables := fromVariables()
	delete(variables.Beside, "password")
	return variables.get(authKeys...) != ""
}

func (e entry) settings() (s Settings, err error) {
	s.Auth, err = e.authOptions()
	if err != nil {
		return s, err
	}
	s.TLS, err = e.tlsConfig()
	if err != nil {
		return s, err
	}
	s.override, err = e.override()
	if err != nil {
		return s, err
	}
	s.unheeded = e.unheeded()
	s.timeout, err = e.timeout()
	return s, err
}

// Login returns a client with a token. Its IdentityBase is where further requests go.
func (s Settings) Login(ctx context.Context) (*gophercloud.ProviderClient, error) {
	provider, err := config.NewProviderClient(ctx, s.Auth, config.WithHTTPClient(http.Client{Timeout: cmp.Or(s.timeout, defaultTimeout)}), config.WithTLSConfig(s.TLS))
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted && s.unheeded != "" {
		return nil, fmt.Errorf("logging in: %w (as in openstacksdk, %s does not turn this check off: set insecure or OS_INSECURE to true)", err, s.unheeded)
	}
	if err != nil {
		return nil, fmt.Errorf("logging in: %w", Explain(err))
	}
	provider.IdentityBase = cmp.Or(s.override, provider.IdentityBase)
	return provider, nil
}

// Explain shortens gophercloud's report of a refusal to what the server said.
func Explain(err error) error {
	refusal, ok := errors.AsType[gophercloud.ErrUnexpectedResponseCode](err)
	if !ok {
		return err
	}
	message := cmp.Or(gjson.GetBytes(refusal.Body, "error.message").Str, refusal.Method+" "+refusal.URL+": "+http.StatusText(refusal.Actual))
	return fmt.Errorf("%s (HTTP %d)", message, refusal.Actual)
}
