package migration

import (
	"context"
	"encoding/base64"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/format/fernet"
	"github.com/quoin-identity/quoin/internal/keystone/importer"
	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
	db "github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/node/datadir"
	"github.com/quoin-identity/quoin/internal/ops/admin"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// now is where the clock of package apitest stands.
var (
	now     = time.Date(2030, time.March, 1, 12, 0, 0, 0, time.UTC)
	methods = []string{"token", "kerberos", "password", "application_credential"}
	hash    = string(must(bcrypt.GenerateFromPassword([]byte(apitest.Password), bcrypt.MinCost)))
)

const root = "<<keystone.domain.root>>"

// keystone is a configuration directory and the rows of a small cloud, whose user u is a
// member of the project p.
type keystone struct {
	*testing.T
	db.Dump
	dir   string
	place admin.Target
}

func newKeystone(t *testing.T) *keystone {
	k := &keystone{T: t, dir: t.TempDir(), place: admin.Target{Dir: datadir.Dir{Path: filepath.Join(t.TempDir(), "data")}, Log: slog.New(slog.DiscardHandler)}}
	k.write("keystone.conf", "[database]\nconnection = postgresql://\n[auth]\nmethods = "+strings.Join(methods, ",")+
		"\n[fernet_tokens]\nkey_repository = "+k.dir+"/keys\n[credential]\nkey_repository = "+k.dir+"/absent\n")
	k.writeKeys("keys", map[string]byte{"0": 3, "9": 1, "10": 2})
	k.Projects = []db.Project{
		{ID: "p", Name: "p", DomainID: "default", Enabled: true}, {ID: "adminp", Name: "admin", DomainID: "default", ParentID: "default", Enabled: true},
		{ID: "default", Name: "Default", DomainID: root, IsDomain: true, Enabled: true}, {ID: root, Name: root, DomainID: root, IsDomain: true},
	}
	k.Roles = []db.Role{{ID: "ra", Name: "admin", DomainID: "<<null>>"}, {ID: "rm", Name: "member", DomainID: "<<null>>"}}
	k.addUser("a", "admin")
	k.addUser("u", "u")
	k.Assignments = []db.Assignment{{Type: "UserProject", ActorID: "a", TargetID: "adminp", RoleID: "ra"}, {Type: "UserProject", ActorID: "u", TargetID: "p", RoleID: "rm"}}
	return k
}

func (k *keystone) addUser(id, name string) {
	local := int64(len(k.Users))
	k.Users = append(k.Users, db.User{ID: id, DomainID: "default", Enabled: true})
	k.LocalUsers = append(k.LocalUsers, db.LocalUser{ID: local, UserID: id, Name: name})
	k.Passwords = append(k.Passwords, db.Password{LocalUserID: local, Hash: hash, CreatedMicros: 1})
}

func (k *keystone) write(name, text string) {
	path := filepath.Join(k.dir, name)
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, []byte(text), 0o600))
}

// writeKeys makes each key of one byte and then zeros.
func (k *keystone) writeKeys(dir string, keys map[string]byte) {
	for name, first := range keys {
		key := fernet.Key{first}
		k.write(dir+"/"+name, base64.URLEncoding.EncodeToString(key[:]))
	}
}

func (k *keystone) source() (*keystoneconf.Source, error) {
	return keystoneconf.ReadSource(filepath.Join(k.dir, "keystone.conf"))
}

func (k *keystone) job() importer.Job {
	return importer.Job{Source: must(k.source()), Progress: io.Discard, Now: func() time.Time { return now }, Read: func(context.Context) (*db.Dump, error) { return &k.Dump, nil }}
}

// run imports, and returns the report's text.
func (k *keystone) run() (string, error) {
	var text strings.Builder
	job := k.job()
	report, err := k.place.ImportJob(k.Context(), job)
	if report != nil {
		must(0, report.Write(&text, job.Source.Settings))
	}
	return text.String(), err
}

func (k *keystone) serve(adjust ...func(*apitest.Setup)) *apitest.Cloud {
	return apitest.New(k, append(adjust, func(s *apitest.Setup) { s.Engine.InMemory, s.Engine.DataDir = false, k.place.Dir.Path })...)
}

func (k *keystone) imported(adjust ...func(*apitest.Setup)) *apitest.Cloud {
	must(k.run())
	return k.serve(adjust...)
}

func ringOf(key byte) *fernet.Ring { return must(fernet.NewRing([]fernet.Key{{key}}, methods)) }

// token is u's on p, from a minute ago.
func token(key byte, with format.Methods) (string, format.AuditID) {
	c := format.Claims{
		Subject:  format.Subject{UserID: "u", Scope: apitest.OnProject("p")},
		Issuance: format.Issuance{Methods: with, IssuedAt: now.Add(-time.Minute).UnixMicro(), ExpiresAt: now.Add(time.Hour).UnixMicro()},
	}
	return must(ringOf(key).Seal(&c)), c.AuditID
}

func passwordToken(key byte) string {
	text, _ := token(key, format.MethodPassword)
	return text
}

func says(t *testing.T, text any, wanted ...string) {
	t.Helper()
	if err, ok := text.(error); ok {
		text = err.Error()
	}
	for _, want := range wanted {
		if got, _ := text.(string); !strings.Contains(got, want) {
			t.Errorf("%q is missing from:\n%v", want, text)
		}
	}
}
