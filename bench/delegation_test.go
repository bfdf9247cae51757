package bench

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/assignment"
	"github.com/quoin-identity/quoin/internal/credential"
	"github.com/quoin-identity/quoin/internal/delegation"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/state"
	"github.com/quoin-identity/quoin/internal/synth"
)

// lend gives each user of the usual cloud one delegation of a kind, on the user's own
// project, and returns the subjects of their tokens.
func lend(b *testing.B, n *node.Node, kind format.OriginKind) func(int) format.Subject {
	subjects := make([]format.Subject, usual.Users)
	check(synth.InBatches(b.Context(), n, usual.Users, func(tx *state.Tx, i int) error {
		s := &subjects[i]
		*s = usual.Subject(i)
		s.Origin = format.Origin{Kind: kind, ID: state.NewID()}
		terms := delegation.Terms{ID: s.Origin.ID, UserID: s.UserID, ProjectID: s.Scope.ID, RoleIDs: []string{assignment.RoleNamed(tx, "", "member").ID}}
		switch kind {
		case format.Trust:
			s.UserID = usual.UserID(i + 1)
			return delegation.CreateTrust(tx, &delegation.Trust{Terms: terms, TrusteeID: s.UserID}, delegation.Passing{}, 0)
		case format.OAuth1:
			check(delegation.Consumers.Put(tx, &delegation.Consumer{ID: terms.ID}))
			return delegation.AccessTokens.Put(tx, &delegation.AccessToken{Terms: terms, ConsumerID: terms.ID})
		case format.ApplicationCredential:
			return delegation.CreateApplication(tx, &delegation.Application{Terms: terms, Name: "bench"}, nil, assignment.Effective(tx, s.UserID, s.Scope))
		default:
			s.Origin.ID = credential.EC2ID(terms.ID)
			key := &credential.Credential{ID: s.Origin.ID, UserID: s.UserID, ProjectID: s.Scope.ID, Type: credential.TypeEC2}
			key.Seal(n.Master, fmt.Sprintf(`{"access":%q,"secret":"s"}`, terms.ID))
			return credential.Save(tx, n.Master, nil, key)
		}
	}))
	return func(i int) format.Subject { return subjects[i%len(subjects)] }
}

func BenchmarkValidateDelegated(b *testing.B) {
	for i, name := range []string{"trust", "oauth1", "application", "ec2"} {
		b.Run(name, func(b *testing.B) {
			e := open(b, "", usual)
			subject := lend(b, node.Of(e), format.Trust+format.OriginKind(i))
			requireNoAllocations(b, e, subject)
			requireRatio(b, unseen(b, name, e, subject), unseen(b, "project", e, usual.Subject), shortRounds, 0.8)
		})
	}
}

// keystone returns the real Keystone that the OS_* variables name, and its admin's
// password.
func keystone(b *testing.B) (*process, string) {
	b.Helper()
	at := must(url.Parse(os.Getenv("OS_AUTH_URL")))
	if at.Hostname() != "127.0.0.1" {
		b.Fatal("this needs a Keystone on loopback: eval \"$(.ci/peer/keystone start)\"")
	}
	return &process{address: at.Host}, os.Getenv("OS_PASSWORD")
}

// post sends JSON, decodes the reply into result, and returns the token that came with it.
func post(b *testing.B, p *process, path, caller, body string, result any) string {
	b.Helper()
	request := must(http.NewRequestWithContext(b.Context(), http.MethodPost, "http://"+p.address+path, strings.NewReader(body)))
	request.Header.Set("Content-Type", "application/json")
	if request.Close = true; caller != "" {
		request.Header.Set("X-Auth-Token", caller)
	}
	response, err := http.DefaultClient.Do(request)
	check(err)
	defer func() { check(response.Body.Close()) }()
	reply := must(io.ReadAll(response.Body))
	if response.StatusCode >= http.StatusMultipleChoices {
		b.Fatalf("%s: %s", response.Status, reply)
	}
	check(json.NewDecoder(bytes.NewReader(reply)).Decode(result))
	return response.Header.Get("X-Subject-Token")
}

// s3Load gives a server's admin an EC2 key, and has wrk send a request signed with it.
func s3Load(b *testing.B, p *process, password string) *load {
	var login struct {
		Token struct{ User, Project struct{ ID string } }
	}
	const admin = `"name":"admin","domain":{"id":"default"}`
	caller := post(b, p, "/v3/auth/tokens", "", fmt.Sprintf(
		`{"auth":{"identity":{"methods":["password"],"password":{"user":{%s,"password":%q}}},"scope":{"project":{%[1]s}}}}`, admin, password), &login)
	var made struct{ Credential credential.EC2Key }
	post(b, p, "/v3/users/"+login.Token.User.ID+"/credentials/OS-EC2", caller, fmt.Sprintf(`{"tenant_id":%q}`, login.Token.Project.ID), &made)

	text := []byte("GET\n\n\nFri, 01 Mar 2030 12:00:00 GMT\n/bucket/object")
	mac := hmac.New(sha1.New, []byte(made.Credential.Secret))
	mac.Write(text)
	return &load{server: p, path: "/v3/s3tokens", script: writeFile(b, "s3.lua", fmt.Sprintf(`
wrk.method, wrk.headers["Content-Type"], wrk.headers["X-Auth-Token"] = "POST", "application/json", "%s"
wrk.body = '{"credentials":{"access":"%s","token":"%s","signature":"%s"}}'
`, caller, made.Credential.Access, base64.URLEncoding.EncodeToString(text), base64.StdEncoding.EncodeToString(mac.Sum(nil))))}
}

// BenchmarkS3Tokens lets each server use both processors, which it shares with wrk.
func BenchmarkS3Tokens(b *testing.B) {
	peer, password := keystone(b)
	dir := b.TempDir()
	check(open(b, dir, synth.Cloud{}).Close())
	ours, theirs := s3Load(b, serve(b, buildQuoin(b), dir), adminPassword), s3Load(b, peer, password)
	requireRatio(b, ours.side(b, "quoin"), theirs.side(b, "keystone"), 5, 100)
}
