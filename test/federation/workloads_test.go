package federation

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// example returns the list of issuers and the rules that the manual has under a heading.
func example(t *testing.T, heading string) (issuers, rules string) {
	_, section, _ := strings.Cut(string(must(os.ReadFile("../../docs/federation.md"))), "### "+heading+"\n")
	blocks := regexp.MustCompile("(?s)```yaml\n(.*?)```.*?```json\n\\[(.*?)\\]\n```").FindStringSubmatch(section)
	if blocks == nil {
		t.Fatalf("the manual has no example under %q", heading)
	}
	return blocks[1], blocks[2]
}

func TestAServiceAccountLogsInByTheManual(t *testing.T) {
	const cluster, account = "https://kubernetes.default.svc.cluster.local", "system:serviceaccount:ops:backup"
	issuers, rules := example(t, "A Kubernetes service account")
	signer, file := newIssuer(t), apitest.File(t, issuers)
	signer.down.Store(true) // it only signs
	saveKeys := func(text []byte) {
		must(0, os.WriteFile(filepath.Join(filepath.Dir(file), "cluster-keys.json"), text, 0o600))
	}
	saveKeys(must(signer.Keypair.JWKS()))
	c := newCloud(t, func(s *apitest.Setup) { s.API.Federation.OIDCFile = file })
	c.addProvider("a", cluster, "openid", rules)
	token := func(subject, audience string) string {
		return signer.sign(jwt.MapClaims{"iss": cluster, "aud": []string{audience}, "sub": subject, "kubernetes.io": map[string]string{"namespace": "ops"}})
	}
	old := token(account, "openstack")
	c.scoped(c.bear(old).Expect(201).Has("token.user.name", `"`+account+`"`).Client()).Lists("token.roles.#.name", "member", "reader")
	c.bear(token(account+"2", "openstack")).Expect(401)
	c.bear(token(account, cluster)).Expect(401) // which every pod has
	c.As("").Get(signOnPath("a", "openid", dashboard)).Expect(401)

	signer.Keypair = must(mockoidc.RandomKeypair(2048))
	c.bear(token(account, "openstack")).Expect(401)
	saveKeys(must(signer.Keypair.JWKS()))
	must(0, c.API.ReloadIssuers())
	c.bear(token(account, "openstack")).Expect(201)
	c.bear(old).Expect(401)

	for text, want := range map[string]string{`{"keys":[{"kty":"oct","k":"c2VjcmV0"}]}`: "no public key", "[]": "no JWK Set"} {
		saveKeys([]byte(text))
		says(t, httpapi.Options{Federation: httpapi.FederationOptions{OIDCFile: file}}.Check(), want)
	}
}

func TestACIJobLogsInByTheManual(t *testing.T) {
	issuers, rules := example(t, "A CI job")
	i := newIssuer(t)
	issuers = strings.Replace(issuers, "https://token.actions.githubusercontent.com", i.Issuer(), 1)
	for _, more := range []string{"", "  keys: " + i.JWKSEndpoint()} {
		c := newCloud(t, func(s *apitest.Setup) { s.API.Federation.OIDCFile = apitest.File(t, issuers+more) })
		c.addProvider("a", i.Issuer(), "openid", rules)
		job := func(repositoryID, ref string) *apitest.Response {
			return c.bear(i.sign(jwt.MapClaims{"aud": "https://cloud.example", "repository": "ops/deploy", "repository_id": repositoryID, "ref": ref}))
		}
		c.scoped(job("4711", "refs/heads/main").Expect(201).Has("token.user.name", `"ops/deploy"`).Client()).Expect(201)
		job("47110", "refs/heads/main").Expect(401)
		job("4711", "refs/pull/1/merge").Expect(401)
	}
}
