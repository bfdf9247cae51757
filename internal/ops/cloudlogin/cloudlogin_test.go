package cloudlogin

import (
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/gophercloud/gophercloud/v2"
	"golang.org/x/text/encoding/unicode"
)

// arrange sets only these OS_* variables, and writes the rest as files.
func arrange(t *testing.T, given map[string]string) {
	t.Chdir(t.TempDir())
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	t.Setenv("HOME", t.TempDir())
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OS_") {
			t.Setenv(name, "")
		}
	}
	for name, value := range given {
		if strings.HasPrefix(name, "OS_") {
			t.Setenv(name, value)
		} else if err := os.WriteFile(name, []byte(value), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestEveryWayOfGivingALoginComesToTheSame(t *testing.T) {
	const (
		head  = "clouds:\n  c:\n    auth:\n"
		open  = head + "      auth_url: http://cloud.test\n      username: no\n      user_domain_id: d\n      project_name: p\n      project_domain_name: P\n"
		word  = "      password: \"ü: #007\"\n"
		whole = open + word
	)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(whole)
	if err != nil {
		t.Fatal(err)
	}
	want := gophercloud.AuthOptions{
		IdentityEndpoint: "http://cloud.test", Username: "no", Password: "ü: #007", DomainID: "d",
		Scope: &gophercloud.AuthScope{ProjectName: "p", DomainName: "P"},
	}
	for name, given := range map[string]map[string]string{
		"a mark":             {"OS_CLOUD": "c", "clouds.yaml": "\uFEFF" + whole},
		"UTF-16":             {"OS_CLOUD": "c", "OS_CLIENT_CONFIG_FILE": "other", "other": wide},
		"secure.yaml":        {"OS_CLOUD": "c", "clouds.yml": open, "secure.yaml": head + word},
		"a password outside": {"OS_CLOUD": "c", "clouds.yaml": open, "OS_PASSWORD": want.Password},
		"variables": {
			"OS_AUTH_URL": "http://cloud.test", "OS_USERNAME": "no", "OS_PASSWORD": want.Password, "OS_TENANT_NAME": "p",
			"OS_USER_DOMAIN_ID": "d", "OS_USER_DOMAIN_NAME": "D", "OS_PROJECT_DOMAIN_NAME": "P", "OS_IDENTITY_API_VERSION": "3",
		},
	} {
		t.Run(name, func(t *testing.T) {
			arrange(t, given)
			if got, err := Find(""); err != nil || !reflect.DeepEqual(got.Auth, want) {
				t.Errorf("got %+v and %v", got.Auth, err)
			}
		})
	}
}

func TestAMissingLoginNamesTheCause(t *testing.T) {
	for want, given := range map[string]map[string]string{
		"source an openrc":    {"clouds.yaml": "clouds: {c: , d: }"},
		"open missing":        {"OS_CLOUD": "c", "OS_CLIENT_CONFIG_FILE": "missing"},
		`it has ["d"]`:        {"OS_CLOUD": "c", "clouds.yaml": "clouds: {d: {}}"},
		`"c" has no auth_url`: {"OS_CLOUD": "c", "clouds.yaml": "clouds: {c: }"},
		"has no auth_url":     {"OS_CLOUD": "c", "clouds.yaml": "clouds: {c: {auth: {username: u}}}"},
		"has no username":     {"OS_CLOUD": "c", "clouds.yaml": "clouds: {c: {auth: {auth_url: u}}}"},
		"OS_USER_DOMAIN_NAME": {"OS_AUTH_URL": "u", "OS_USERNAME": "u"},
		"OS_PROJECT_DOMAIN":   {"OS_AUTH_URL": "u", "OS_PROJECT_NAME": "p"},
		"OS_PASSWORD":         {"OS_AUTH_URL": "u", "OS_USER_ID": "u"},
		"must begin with":     {"OS_AUTH_URL": "cloud.test:5000", "OS_TOKEN": "t"},
		"clouds.yaml: line 1": {"OS_CLOUD": "c", "clouds.yaml": "clouds: ["},
	} {
		t.Run(want, func(t *testing.T) {
			arrange(t, given)
			if _, err := Find(""); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v", err)
			}
		})
	}
}
