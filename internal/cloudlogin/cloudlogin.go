// Package cloudlogin logs Quoin's commands in to a cloud as OpenStack's own clients
// do: from an entry of clouds.yaml, or from OS_* variables.
package cloudlogin

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack/config"
	"github.com/gophercloud/gophercloud/v2/openstack/config/clouds"
	"github.com/tidwall/gjson"
	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/userfile"
)

const timeout = time.Minute

// Settings is where a cloud is and how to log in to it.
type Settings struct {
	Auth gophercloud.AuthOptions
	TLS  *tls.Config
}

// Find reads the settings of a cloud in clouds.yaml, or if no name is given of the
// one that OS_CLOUD names, or else those in the OS_* variables.
func Find(name string) (s Settings, err error) {
	var sources []clouds.ParseOption
	if name = cmp.Or(name, os.Getenv("OS_CLOUD")); name != "" {
		sources, err = fromFiles(name)
	} else {
		sources, err = fromVariables()
	}
	if err != nil {
		return s, err
	}
	if s.Auth, _, s.TLS, err = clouds.Parse(sources...); err != nil {
		return s, fmt.Errorf("reading the login settings: %w", err)
	}
	s.Auth.Password = cmp.Or(s.Auth.Password, os.Getenv("OS_PASSWORD"))
	dropRedundant(&s.Auth)
	if key := lacking(s.Auth); key != "" && name != "" {
		return s, fmt.Errorf("the cloud %q has no %s", name, key)
	} else if key != "" {
		return s, fmt.Errorf("OS_%s is not set", strings.ToUpper(key))
	}
	if scheme, _, _ := strings.Cut(s.Auth.IdentityEndpoint, "://"); scheme != "http" && scheme != "https" {
		return s, errors.New("the login's auth URL must begin with http:// or https://")
	}
	return s, nil
}

// lacking names a setting that a login needs and does not have, as its user spells
// it. Gophercloud would name a field of its own.
func lacking(auth gophercloud.AuthOptions) string {
	switch scope := auth.Scope; {
	case auth.IdentityEndpoint == "":
		return "auth_url"
	case auth.ApplicationCredentialSecret != "":
		return ""
	case scope != nil && scope.ProjectName != "" && scope.DomainID+scope.DomainName == "":
		return "project_domain_name"
	case auth.TokenID != "":
		return ""
	case auth.UserID+auth.Username == "":
		return "username"
	case auth.UserID+auth.DomainID+auth.DomainName == "":
		return "user_domain_name"
	case auth.Password == "":
		return "password"
	}
	return ""
}

// Login returns a client with a token.
func (s Settings) Login(ctx context.Context) (*gophercloud.ProviderClient, error) {
	provider, err := config.NewProviderClient(ctx, s.Auth, config.WithHTTPClient(http.Client{Timeout: timeout}), config.WithTLSConfig(s.TLS))
	if err != nil {
		return nil, fmt.Errorf("logging in: %w", Explain(err))
	}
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

func fromVariables() ([]clouds.ParseOption, error) {
	if os.Getenv("OS_AUTH_URL") == "" {
		return nil, errors.New("there is no login: source an openrc file, or name an entry of clouds.yaml with --os-cloud or OS_CLOUD")
	}
	auth := map[string]string{"project_id": os.Getenv("OS_TENANT_ID"), "project_name": os.Getenv("OS_TENANT_NAME")}
	for _, variable := range os.Environ() {
		if name, value, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OS_") && value != "" {
			auth[strings.ToLower(strings.TrimPrefix(name, "OS_"))] = value
		}
	}
	delete(auth, "allow_reauth") // the one key that is not text
	const name = "variables"
	text, err := yaml.Marshal(map[string]any{"clouds": map[string]any{name: map[string]any{"auth": auth}}})
	return []clouds.ParseOption{clouds.WithCloudName(name), clouds.WithCloudsYAML(bytes.NewReader(text))}, err
}

// file is a clouds.yaml or a secure.yaml.
type file struct {
	path   string
	text   []byte
	Clouds map[string]struct{ Auth *struct{} }
}

// fromFiles reads the files itself, as gophercloud takes only some encodings.
func fromFiles(name string) ([]clouds.ParseOption, error) {
	home, _ := os.UserHomeDir() // without one, the other places remain
	dirs := []string{".", filepath.Join(cmp.Or(os.Getenv("XDG_CONFIG_HOME"), filepath.Join(home, ".config")), "openstack"), "/etc/openstack"}
	main, err := readFirst("OS_CLIENT_CONFIG_FILE", "clouds", dirs)
	if err != nil {
		return nil, err
	}
	if main.path == "" {
		return nil, fmt.Errorf("there is no clouds.yaml in %s: set OS_CLIENT_CONFIG_FILE to its path", strings.Join(dirs, ", "))
	}
	if _, ok := main.Clouds[name]; !ok {
		return nil, fmt.Errorf("%s has no cloud %q; it has %q", main.path, name, slices.Sorted(maps.Keys(main.Clouds)))
	}
	secure, err := readFirst("OS_CLIENT_SECURE_FILE", "secure", append([]string{filepath.Dir(main.path)}, dirs...))
	if err != nil {
		return nil, err
	}
	if main.Clouds[name].Auth == nil && secure.Clouds[name].Auth == nil {
		return nil, fmt.Errorf("%s: the cloud %q has no auth section", main.path, name)
	}
	sources := []clouds.ParseOption{clouds.WithCloudName(name), clouds.WithCloudsYAML(bytes.NewReader(main.text))}
	if secure.Clouds != nil {
		sources = append(sources, clouds.WithSecureYAML(bytes.NewReader(secure.text)))
	}
	return sources, nil
}

// readFirst reads the file that a variable names, or else the first with a stem in
// some directories, if there is one.
func readFirst(variable, stem string, dirs []string) (file, error) {
	if path := os.Getenv(variable); path != "" {
		return read(path)
	}
	for _, dir := range dirs {
		for _, suffix := range []string{".yaml", ".yml"} {
			if f, err := read(filepath.Join(dir, stem+suffix)); !errors.Is(err, fs.ErrNotExist) {
				return f, err
			}
		}
	}
	return file{}, nil
}

func read(path string) (f file, err error) {
	if f.text, err = userfile.Read(path); err != nil {
		return f, err
	}
	if err := yaml.Unmarshal(f.text, &f); err != nil {
		return f, fmt.Errorf("%s: %w", path, err)
	}
	f.path = path
	return f, nil
}

// dropRedundant keeps one of the settings that say the same thing. Files from a
// dashboard give both names and ids, and gophercloud refuses that.
func dropRedundant(auth *gophercloud.AuthOptions) {
	auth.TenantID, auth.TenantName = "", "" // the scope has them
	switch {
	case auth.ApplicationCredentialSecret != "":
		auth.Scope, auth.Password, auth.TokenID = nil, "", ""
	case auth.Password != "":
		auth.TokenID = ""
	case auth.TokenID != "":
		auth.UserID, auth.Username, auth.DomainID, auth.DomainName = "", "", "", ""
	}
	if auth.UserID != "" {
		auth.Username, auth.DomainID, auth.DomainName = "", "", ""
	}
	if auth.DomainID != "" {
		auth.DomainName = ""
	}
	if auth.Scope != nil && auth.Scope.DomainID != "" {
		auth.Scope.DomainName = ""
	}
}
