package server

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/text/shellword"
	"github.com/quoin-identity/quoin/internal/text/userfile"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// PasswordVariable holds the password for a new store's admin.
const PasswordVariable = "QUOIN_ADMIN_PASSWORD"

const cloudName = "quoin"

// FirstStart hands a new store's admin the means to log in.
type FirstStart struct {
	Password string
	// Happened says that the store was new, and that the login files have been written.
	Happened bool

	// dir is empty for a cloud in memory, whose files go in a temporary directory.
	dir, url  string
	temporary bool
}

// NewFirstStart chooses the password for a cloud in dir that is served at url.
func NewFirstStart(dir, url string) *FirstStart {
	return &FirstStart{dir: dir, url: url, Password: cmp.Or(os.Getenv(PasswordVariable), rand.Text())}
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

// WriteFiles runs before the store is filled, so that no crash can leave a store
// whose password nobody has.
func (f *FirstStart) WriteFiles() error {
	base, err := weburl.ParseBase(f.url)
	if err != nil {
		return err
	}
	f.temporary = f.dir == ""
	if f.temporary {
		f.dir, err = os.MkdirTemp("", "quoin-login-")
		if err != nil {
			return fmt.Errorf("making a place for the admin's login: %w", err)
		}
	}
	if err := os.MkdirAll(f.dir, 0o700); err != nil {
		return fmt.Errorf("making the data directory: %w", err)
	}
	auth := cloudAuth{base.V3(), node.AdminName, quoted(f.Password), node.DomainName, node.AdminName, node.DomainName}
	var clouds, openrc bytes.Buffer
	encoder := yaml.NewEncoder(&clouds)
	encoder.SetIndent(2)
	if err := encoder.Encode(map[string]map[string]cloud{"clouds": {cloudName: {auth, node.RegionID, 3}}}); err != nil {
		return fmt.Errorf("writing clouds.yaml: %w", err)
	}
	for _, pair := range [][2]string{
		{"AUTH_URL", auth.URL}, {"IDENTITY_API_VERSION", "3"}, {"REGION_NAME", node.RegionID},
		{"USERNAME", auth.User}, {"PASSWORD", f.Password}, {"USER_DOMAIN_NAME", auth.UserDomain},
		{"PROJECT_NAME", auth.Project}, {"PROJECT_DOMAIN_NAME", auth.ProjectDomain},
	} {
		fmt.Fprintf(&openrc, "export OS_%s=%s\n", pair[0], shellword.Quote(pair[1]))
	}
	f.Happened = true
	return errors.Join(userfile.WritePrivate(f.Path("clouds.yaml"), clouds.Bytes()), userfile.WritePrivate(f.Path("openrc"), openrc.Bytes()))
}

// settle deals with servers that have begun a new cluster at once, perhaps in one directory.
// The login of the one that has made the cloud stays, and a wrong one goes.
func (f *FirstStart) settle(madeTheCloud bool) error {
	if !f.Happened || f.temporary {
		return nil
	}
	text, _ := os.ReadFile(f.Path("openrc")) // one that is gone is not this server's
	isOurs := bytes.Contains(text, []byte("OS_PASSWORD="+shellword.Quote(f.Password)+"\n"))
	switch {
	case madeTheCloud && !isOurs:
		return f.WriteFiles()
	case madeTheCloud:
		return nil
	case isOurs && os.Getenv(PasswordVariable) == "":
		f.Happened = false
		return errors.Join(os.RemoveAll(f.Path("openrc")), os.RemoveAll(f.Path("clouds.yaml")))
	}
	f.Happened = false
	return nil
}

func (f *FirstStart) removeTemporary() error {
	if !f.temporary {
		return nil
	}
	return os.RemoveAll(f.dir)
}

// Path returns where a login file of that name is.
func (f *FirstStart) Path(name string) string {
	path := filepath.Join(f.dir, name)
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

// explain does not print the password, as the output may be a log.
func (f *FirstStart) explain(w io.Writer) {
	if !f.Happened {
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
`, f.url, shellword.Quote(f.Path("openrc")), shellword.Quote(f.Path("clouds.yaml")), cloudName)
}
