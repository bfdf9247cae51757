// Package ldaptest runs directories on loopback for tests: Debian's slapd, and a stand-in for Active Directory.
package ldaptest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

// Where the entries are, and the account that may only read them.
const (
	Suffix         = "dc=example,dc=test"
	Reader         = "cn=reader," + Suffix
	ReaderPassword = "the reader's secret"
	root           = "cn=root," + Suffix
)

// A reader gets five entries at most unless it pages, and nobody else gets any. An empty
// password is an anonymous bind that succeeds, as in many directories.
const configuration = `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
include /etc/ldap/schema/nis.schema
modulepath /usr/lib/ldap
moduleload back_mdb
allow bind_anon_dn
TLSCertificateFile %s
TLSCertificateKeyFile %s
sizelimit size.soft=5 size.hard=5 size.prtotal=unlimited
database mdb
maxsize 268435456
dbnosync
suffix "` + Suffix + `"
rootdn "` + root + `"
rootpw root
directory %s
index objectClass,cn,sn,member eq
access to attrs=userPassword by anonymous auth
access to * by dn.exact="` + Reader + `" read
`

// Server is a directory with the units Users and UserGroups. It ends with the test.
type Server struct {
	// Address takes StartTLS, and SecureAddress is for ldaps. CAFile proves both.
	Address, SecureAddress, CAFile string
	// Process is nil while the server is stopped.
	Process *os.Process

	t    testing.TB
	file string
	conn *ldap.Conn
	stop func()
}

func (s *Server) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// New starts a server.
func New(t testing.TB) *Server {
	s := &Server{t: t}
	certificate, key := apitest.Certificate(t)
	s.Address, s.SecureAddress, s.CAFile = etcdtest.FreeAddress(t), etcdtest.FreeAddress(t), certificate
	s.file = apitest.File(t, fmt.Sprintf(configuration, certificate, key, t.TempDir()))
	t.Cleanup(s.Stop)
	s.Start()
	s.Add(Suffix, "objectClass", "domain", "dc", "example")
	s.Add("ou=Users,"+Suffix, "objectClass", "organizationalUnit")
	s.Add("ou=UserGroups,"+Suffix, "objectClass", "organizationalUnit")
	s.Add(Reader, "objectClass", "person", "sn", "reader", "userPassword", ReaderPassword)
	return s
}

// Start brings a stopped server back, with its entries.
func (s *Server) Start() {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	cmd := exec.CommandContext(ctx, "/usr/sbin/slapd", "-d", "0", "-f", s.file, "-h", "ldap://"+s.Address+" ldaps://"+s.SecureAddress)
	s.stop = func() { cancel(); _ = cmd.Wait() } // its error is only that it was killed
	s.check(cmd.Start())
	var err error
	for began := time.Now(); time.Since(began) < 20*time.Second; time.Sleep(5 * time.Millisecond) {
		s.conn, err = ldap.DialURL("ldap://" + s.Address)
		if err == nil {
			s.Process, err = cmd.Process, s.conn.Bind(root, "root")
			break
		}
	}
	s.check(err)
}

// Stop kills the server.
func (s *Server) Stop() {
	s.stop()
	if s.Process != nil {
		s.Process, _ = nil, s.conn.Close()
	}
}

// Add makes an entry. Its attributes are names and values in turn.
func (s *Server) Add(dn string, attributes ...string) {
	s.t.Helper()
	values, request := map[string][]string{}, ldap.NewAddRequest(dn, nil)
	for i := 0; i < len(attributes); i += 2 {
		values[attributes[i]] = append(values[attributes[i]], attributes[i+1])
	}
	for name := range values {
		request.Attribute(name, values[name])
	}
	s.check(s.conn.Add(request))
}

// Set replaces an attribute's values.
func (s *Server) Set(dn, attribute string, values ...string) {
	s.t.Helper()
	request := ldap.NewModifyRequest(dn, nil)
	request.Replace(attribute, values)
	s.check(s.conn.Modify(request))
}

// Rename gives an entry another RDN, and keeps the old one's value.
func (s *Server) Rename(dn, rdn string) {
	s.t.Helper()
	s.check(s.conn.ModifyDN(ldap.NewModifyDNRequest(dn, rdn, false, "")))
}

// Delete removes an entry.
func (s *Server) Delete(dn string) {
	s.t.Helper()
	s.check(s.conn.Del(ldap.NewDelRequest(dn, nil)))
}

// UserDN returns where the user with an id is.
func UserDN(id string) string { return "cn=" + ldap.EscapeDN(id) + ",ou=Users," + Suffix }

// GroupDN returns where the group with an id is.
func GroupDN(id string) string { return "cn=" + ldap.EscapeDN(id) + ",ou=UserGroups," + Suffix }

// AddUser makes a user as Keystone's defaults expect one. The password is the name, twice.
func (s *Server) AddUser(id, name string, more ...string) {
	s.t.Helper()
	s.Add(UserDN(id), append(more, "objectClass", "inetOrgPerson", "sn", name, "userPassword", name+name)...)
}

// AddGroup makes a group of some users, by their ids.
func (s *Server) AddGroup(id, name string, members ...string) {
	s.t.Helper()
	attributes := []string{"objectClass", "groupOfNames", "ou", name, "member", Reader}
	for _, member := range members {
		attributes = append(attributes, "member", UserDN(member))
	}
	s.Add(GroupDN(id), attributes...)
}

// Options returns the inside of a domain's ldap object.
func (s *Server) Options() string {
	return fmt.Sprintf(`"url":"ldap://%s","suffix":%q,"user":%q,"password":%q`, s.Address, Suffix, Reader, ReaderPassword)
}
