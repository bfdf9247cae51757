package differential

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// A front is one more listener on a server's records and keys, with rules of its own.

const peerScript = "../../.ci/peer/keystone"

// samlSigner is the files with which a front signs assertions.
type samlSigner struct{ certFile, keyFile string }

func newSAMLSigner(t *testing.T) samlSigner {
	certFile, keyFile := apitest.Certificate(t)
	return samlSigner{certFile, keyFile}
}

const samlEntityID = "https://identity.test/idp"

// quoinFront serves until the test ends. An empty policyFile means the default rules.
func quoinFront(t *testing.T, quoin *server, policyFile string, enforceScope bool, signer samlSigner) (*httpapi.API, string) {
	t.Helper()
	api, err := httpapi.New(quoin.engine, httpapi.Options{
		PolicyFile: policyFile, IgnoreScope: !enforceScope, FailedLogins: -1,
		Federation: httpapi.FederationOptions{SAMLCertFile: signer.certFile, SAMLKeyFile: signer.keyFile, SAMLEntityID: samlEntityID},
	})
	if err != nil {
		t.Fatal(err)
	}
	listener, base := listen(t)
	serve(t, api, listener)
	return api, base
}

// policySettings is a front's [oslo_policy] section.
type policySettings struct {
	// rules is the text of the policy file. Of two rules with one name, the later counts.
	rules                            string
	enforceScope, enforceNewDefaults bool
}

// keystoneSettings turns the log down, because a refusal's traceback is a quarter of its cost.
const keystoneSettings = `[DEFAULT]
default_log_levels = keystone=CRITICAL,py.warnings=CRITICAL
[oslo_policy]
policy_file = %[1]s
enforce_scope = %[2]t
enforce_new_defaults = %[3]t
[saml]
certfile = %[4]s
keyfile = %[5]s
idp_entity_id = %[6]s
idp_sso_endpoint = %[6]s/sso
idp_metadata_path = %[7]s
`

// keystoneFront serves until the test ends.
func keystoneFront(t *testing.T, policy policySettings, signer samlSigner, processes int) string {
	t.Helper()
	settings := fmt.Sprintf(keystoneSettings, apitest.File(t, policy.rules), policy.enforceScope, policy.enforceNewDefaults,
		signer.certFile, signer.keyFile, samlEntityID, apitest.File(t, "<metadata/>"))
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = log.Close() }() // only the front writes to it
	listener, base := listen(t)
	defer func() { _ = listener.Close() }() // the front has a copy
	socket, err := listener.File()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = socket.Close() }() // likewise

	for range processes {
		front := exec.CommandContext(t.Context(), peerScript, "front", apitest.File(t, settings))
		front.ExtraFiles = []*os.File{socket}
		front.Stdout, front.Stderr = log, log
		err = front.Start()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = front.Wait() }) // it has been killed
	}

	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 2 * time.Minute}
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, base+"/v3", nil)
	if err != nil {
		t.Fatal(err)
	}
	reply, err := client.Do(request) // it waits in the socket's queue until Keystone has loaded
	if err != nil {
		t.Fatalf("a front of Keystone did not start: %v\n%s", err, readFile(t, log.Name()))
	}
	_ = reply.Body.Close() // that there is a reply is enough
	return base
}

// everyRule returns a policy file that sets each of Keystone's rules for a route to one check.
func everyRule(t *testing.T, check string) string {
	t.Helper()
	names, err := exec.CommandContext(t.Context(), peerScript, "rules").Output()
	if err != nil {
		t.Fatalf("listing Keystone's rules: %v", err)
	}
	var rules strings.Builder
	for name := range strings.FieldsSeq(string(names)) {
		if strings.HasPrefix(name, "identity:") {
			fmt.Fprintf(&rules, "%q: %q\n", name, check)
		}
	}
	return rules.String()
}
