package main

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/text/userfile"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

const (
	passwordVariable = "QUOIN_ADMIN_PASSWORD"
	cloudName        = "quoin"
)

// firstStart hands a new store's admin the means to log in.
type firstStart struct {
	// dir is empty for a cloud in memory, whose files go in a temporary directory.
	dir, url, password  string
	happened, temporary bool
}

func newFirstStart(dir, url string) *firstStart {
	return &firstStart{dir: dir, url: url, password: cmp.Or(os.Getenv(passwordVariable), rand.Text())}
}

type cloudAuth struct {
	URL           string `yaml:"auth_url"`
	User          string `yaml:"username"`
	Password      quoted `yaml:"password"`
	UserDomain    string `yaml:"user_domain_name"`
	Project       string `yaml:"project_name"`
	ProjectDomain string `yaml:"project_domain_name"`
}

type cloud struct {
	Auth    cloudAuth `yaml:"auth"`
	Region  string    `yaml:"region_name"`
	Version int       `yaml:"identity_api_version"`
}

// quoted stays a string to every YAML reader, whatever it looks like.
type quoted string

func (q quoted) MarshalYAML() (any, error) {
	return &yaml.Node{Kind: yaml.ScalarNode, Style: yaml.DoubleQuotedStyle, Value: string(q)}, nil
}

// writeFiles runs before the store is filled, so that no crash can leave a store
// whose password nobody has.
func (f *firstStart) writeFiles() error {
	base, err := weburl.ParseBase(f.url)
	if err != nil {
		return err
	}
	if f.temporary = f.dir == ""; f.temporary {
		if f.dir, err = os.MkdirTemp("", "quoin-login-"); err != nil {
			return fmt.Errorf("making a place for the admin's login: %w", err)
		}
	}
	if err := os.MkdirAll(f.dir, 0o700); err != nil {
		return fmt.Errorf("making the data directory: %w", err)
	}
	auth := cloudAuth{base.V3(), node.AdminName, quoted(f.password), node.DomainName, node.AdminName, node.DomainName}
	var clouds, openrc bytes.Buffer
	encoder := yaml.NewEncoder(&clouds)
	encoder.SetIndent(2)
	if err := encoder.Encode(map[string]map[string]cloud{"clouds": {cloudName: {auth, node.RegionID, 3}}}); err != nil {
		return fmt.Errorf("writing clouds.yaml: %w", err)
	}
	for _, pair := range [][2]string{
		{"AUTH_URL", auth.URL}, {"IDENTITY_API_VERSION", "3"}, {"REGION_NAME", node.RegionID},
		{"USERNAME", auth.User}, {"PASSWORD", f.password}, {"USER_DOMAIN_NAME", auth.UserDomain},
		{"PROJECT_NAME", auth.Project}, {"PROJECT_DOMAIN_NAME", auth.ProjectDomain},
	} {
		fmt.Fprintf(&openrc, "export OS_%s=%s\n", pair[0], shellWord(pair[1]))
	}
	f.happened = true
	return errors.Join(userfile.WritePrivate(f.path("clouds.yaml"), clouds.Bytes()), userfile.WritePrivate(f.path("openrc"), openrc.Bytes()))
}

// settle deals with servers that have begun a new cluster at once, perhaps in one directory.
// The login of the one that has made the cloud stays, and a wrong one goes.
func (f *firstStart) settle(madeTheCloud bool) error {
	if !f.happened || f.temporary {
		return nil
	}
	text, _ := os.ReadFile(f.path("openrc")) // one that is gone is not this server's
	switch isOurs := bytes.Contains(text, []byte("OS_PASSWORD="+shellWord(f.password)+"\n")); {
	case madeTheCloud && !isOurs:
		return f.writeFiles()
	case madeTheCloud:
		return nil
	case isOurs && os.Getenv(passwordVariable) == "":
		f.happened = false
		return errors.Join(os.RemoveAll(f.path("openrc")), os.RemoveAll(f.path("clouds.yaml")))
	}
	f.happened = false
	return nil
}

func (f *firstStart) removeTemporary() error {
	if !f.temporary {
		return nil
	}
	return os.RemoveAll(f.dir)
}

func (f *firstStart) path(name string) string {
	path := filepath.Join(f.dir, name)
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

// explain does not print the password, as the output may be a log.
func (f *firstStart) explain(w io.Writer) {
	if !f.happened {
		return
	}
	fmt.Fprintf(w, `
This is a new cloud, whose catalog says that it is at %s.
To log in as admin, in another terminal:

    . %s
    openstack token issue

or:

    export OS_CLIENT_CONFIG_FILE=%s
    openstack --os-cloud %s token issue

The password is in both files.
`, f.url, shellWord(f.path("openrc")), shellWord(f.path("clouds.yaml")), cloudName)
}

var plainWord = regexp.MustCompile(`^[\w./:-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
