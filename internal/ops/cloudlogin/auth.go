package cloudlogin

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/gophercloud/gophercloud/v2"
)

// authKeys is the keys that make up a login.
var authKeys = []string{
	"auth_url", "username", "user_name", "user_id", "user_domain_id", "user_domain_name", "password", "token", "auth_token",
	"application_credential_id", "application_credential_name", "application_credential_secret",
	"project_id", "project_name", "tenant_id", "tenant_name", "project_domain_id", "project_domain_name", "domain_id", "domain_name",
	"default_domain", "default_domain_id", "default_domain_name", "system_scope", "trust_id",
}

// otherAuthKeys is the rest that an auth section may hold. They do not change who logs in.
var otherAuthKeys = []string{"allow_reauth", "reauthenticate", "include_catalog", "auth_methods", "passcode", overrideKey}

const overrideKey = "identity_endpoint_override"

// missing is the key of a setting that a login needs and does not have.
type missing string

func (m missing) Error() string { return "there is no " + string(m) }

func (e entry) authOptions() (auth gophercloud.AuthOptions, err error) {
	prove, err := e.method()
	if err != nil {
		return auth, err
	}
	if err := e.checkKeys(); err != nil {
		return auth, err
	}
	if e.get("auth_url") == "" {
		return auth, missing("auth_url")
	}
	auth.IdentityEndpoint, err = e.url("auth_url")
	if err != nil {
		return auth, err
	}
	if err := prove(&auth); err != nil {
		return auth, err
	}
	if !isWebURL(auth.IdentityEndpoint) {
		return auth, errors.New("the login's auth URL must begin with http:// or https://")
	}
	return auth, nil
}

func isWebURL(url string) bool {
	return strings.HasPrefix(url, "http://") || strings.HasPrefix(url, "https://")
}

var plainKey = regexp.MustCompile(`^\w*`)

func (e entry) checkKeys() error {
	for _, key := range slices.Sorted(maps.Keys(e.Auth)) {
		if !slices.Contains(authKeys, key) && !slices.Contains(otherAuthKeys, key) {
			// Without a space after its colon, a key runs on into a value that may be a secret.
			return fmt.Errorf("the key %s is not supported under auth", plainKey.FindString(key))
		}
	}
	for _, key := range authKeys {
		if e.Auth[key].compound || e.Beside[key].compound {
			return fmt.Errorf("%s must be text: put it in quotes", key)
		}
	}
	return nil
}

var placeholder = regexp.MustCompile(`\{\w+\}`)

// url fills in the keys that a setting has in braces, as in {region_name}.
func (e entry) url(setting string) (url string, err error) {
	url = placeholder.ReplaceAllStringFunc(e.get(setting), func(braced string) string {
		key := strings.Trim(braced, "{}")
		if e.Beside[key].text == "" {
			err = missing(key)
		}
		return e.Beside[key].text
	})
	return url, err
}

// override returns the root of the API that takes the requests after the login, with a slash at
// its end. It is empty if they go to the auth URL.
func (e entry) override() (string, error) {
	url, err := e.url(overrideKey)
	if url == "" || err != nil {
		return "", err
	}
	if !isWebURL(url) {
		return "", errors.New(overrideKey + " must begin with http:// or https://")
	}
	return strings.TrimSuffix(strings.TrimSuffix(url, "/"), "/v3") + "/", nil
}

// method returns the function that fills in the proof and the scope. If no type is named, it goes
// by the secrets that are given.
func (e entry) method() (func(*gophercloud.AuthOptions) error, error) {
	kind := e.get("auth_type", "auth_plugin")
	switch kind {
	case "":
		return e.methodOfSecrets(), nil
	case "password", "v3password":
		return e.byPassword, nil
	case "v3multifactor":
		return e.byFactors, nil
	case "token", "v3token":
		return e.byToken, nil
	case "v3applicationcredential":
		return e.byApplication, nil
	}
	return nil, fmt.Errorf("the auth_type %q is not supported: use password, token, v3applicationcredential or v3multifactor", kind)
}

// methodOfSecrets takes the password wherever openstacksdk does. That refuses a password with no
// user, and one with an application credential under auth, and there the credential is taken.
func (e entry) methodOfSecrets() func(*gophercloud.AuthOptions) error {
	const secret = "application_credential_secret"
	hasPassword, hasUser := e.get("password") != "", e.get("user_id", "username", "user_name") != ""
	switch {
	case e.get(secret) != "" && (!hasPassword || !hasUser || e.Auth[secret].text != ""):
		return e.byApplication
	case e.get("token", "auth_token") != "" && !hasPassword:
		return e.byToken
	}
	return e.byPassword
}

// byFactors sends a TOTP passcode beside the password, if one is given.
func (e entry) byFactors(auth *gophercloud.AuthOptions) error {
	auth.Passcode = e.get("passcode")
	if auth.Passcode != "" {
		return e.byPassword(auth)
	}
	return e.methodOfSecrets()(auth)
}

func (e entry) byPassword(auth *gophercloud.AuthOptions) (err error) {
	auth.Scope, err = e.scope()
	if err != nil {
		return err
	}
	if err := e.nameUser(auth); err != nil {
		return err
	}
	auth.Password = cmp.Or(e.get("password"), os.Getenv("OS_PASSWORD"))
	if auth.Password == "" {
		return missing("password")
	}
	return nil
}

func (e entry) byToken(auth *gophercloud.AuthOptions) (err error) {
	auth.TokenID = e.get("token", "auth_token")
	if auth.TokenID == "" {
		return missing("token")
	}
	auth.Scope, err = e.scope()
	return err
}

// byApplication asks for no scope, as a credential has its own.
func (e entry) byApplication(auth *gophercloud.AuthOptions) error {
	auth.ApplicationCredentialSecret = e.get("application_credential_secret")
	if auth.ApplicationCredentialSecret == "" {
		return missing("application_credential_secret")
	}
	auth.ApplicationCredentialID = e.get("application_credential_id")
	if auth.ApplicationCredentialID != "" {
		return nil
	}
	auth.ApplicationCredentialName = e.get("application_credential_name")
	if auth.ApplicationCredentialName == "" {
		return missing("application_credential_id")
	}
	return e.nameUser(auth)
}

// nameUser gives an id or a name, and never both, which gophercloud would refuse.
func (e entry) nameUser(auth *gophercloud.AuthOptions) error {
	auth.UserID = e.get("user_id")
	if auth.UserID != "" {
		return nil
	}
	auth.Username = e.get("username", "user_name")
	if auth.Username == "" {
		return missing("username")
	}
	auth.DomainID, auth.DomainName = e.domainOf("user")
	if auth.DomainID == "" && auth.DomainName == "" {
		return missing("user_domain_name")
	}
	return nil
}

func (e entry) projectID() string   { return e.get("project_id", "tenant_id") }
func (e entry) projectName() string { return e.get("project_name", "tenant_name") }
func (e entry) hasProject() bool    { return e.projectID() != "" || e.projectName() != "" }

// domainOf returns either the id or the name of the domain of the "user" or of the "project".
func (e entry) domainOf(owner string) (id, name string) {
	id, name = e.get(owner+"_domain_id"), e.get(owner+"_domain_name")
	if e.hasProject() { // and so domain_id and domain_name are no scope, but stand for both domains
		id, name = cmp.Or(id, e.get("domain_id")), cmp.Or(name, e.get("domain_name"))
	}
	id, name = cmp.Or(id, e.get("default_domain_id")), cmp.Or(name, e.get("default_domain_name"))
	if id == "" && name == "" { // where openstacksdk would give up
		id, name = e.get("default_domain", "domain_id"), e.get("domain_name")
	}
	if id != "" {
		return id, ""
	}
	return "", name
}

// scope returns nil if none is asked for.
func (e entry) scope() (scope *gophercloud.AuthScope, err error) {
	trustID, system := e.get("trust_id"), e.get("system_scope")
	switch {
	case trustID != "" && (e.hasProject() || e.get("domain_id", "domain_name") != ""):
		err = errors.New("trust_id can't be given with a project or a domain")
	case trustID != "":
		scope = &gophercloud.AuthScope{TrustID: trustID}
	case e.projectID() != "":
		scope = &gophercloud.AuthScope{ProjectID: e.projectID()}
	case e.projectName() != "":
		scope = &gophercloud.AuthScope{ProjectName: e.projectName()}
		scope.DomainID, scope.DomainName = e.domainOf("project")
		if scope.DomainID == "" && scope.DomainName == "" {
			err = missing("project_domain_name")
		}
	case e.get("domain_id") != "":
		scope = &gophercloud.AuthScope{DomainID: e.get("domain_id")}
	case e.get("domain_name") != "":
		scope = &gophercloud.AuthScope{DomainName: e.get("domain_name")}
	case system == "all":
		scope = &gophercloud.AuthScope{System: true}
	case system != "":
		err = errors.New("system_scope must be all")
	}
	return scope, err
}
