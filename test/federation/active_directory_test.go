package federation

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/ldaptest"
)

// standIn is a cloud whose domain is in a directory that behaves like Active Directory.
type standIn struct {
	*cloud
	*ldaptest.StandIn
}

func withStandIn(t *testing.T, options string) *standIn {
	s := &standIn{newCloud(t), ldaptest.NewStandIn(t)}
	s.configure(fmt.Sprintf(`"url":"ldap://%s","suffix":%q%s`, s.Address, ldaptest.Suffix, options))
	return s
}

// addUser returns the user's DN. More attributes are names and values in turn.
func (s *standIn) addUser(name string, more ...string) string {
	attributes := map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {name}, "sn": {name}}
	for ; len(more) > 0; more = more[2:] {
		attributes[more[0]] = []string{more[1]}
	}
	s.Add(ldaptest.UserDN(name), attributes)
	return ldaptest.UserDN(name)
}

func (s *standIn) addUsers(count int) (dns []string) {
	for i := range count {
		dns = append(dns, s.addUser(fmt.Sprint("u", i)))
	}
	return dns
}

func (s *standIn) addGroup(name string, members ...string) {
	s.Add(ldaptest.GroupDN(name), map[string][]string{"objectClass": {"groupOfNames"}, "cn": {name}, "ou": {name}, "member": members})
}

func (s *standIn) members(group string) *apitest.Response {
	return s.Admin.Get("/v3/groups/" + s.publicID("group", group) + "/users")
}

func TestAGroupThatComesInRangesHasAllItsMembers(t *testing.T) {
	s := withStandIn(t, "")
	dns := s.addUsers(3001)
	sizes := []int{1500, 1501, 3001}
	for _, size := range sizes {
		s.addGroup(fmt.Sprint(size), dns[:size]...)
	}
	s.users("&limit=1").Expect(200)
	for _, size := range sizes {
		s.members(fmt.Sprint(size)).Has("users.#", fmt.Sprint(size))
	}
}

func TestNestedGroupsCountWithNoLoginAndLoginsAddNoSearch(t *testing.T) {
	const hidden = "cn=hidden,ou=Elsewhere," + ldaptest.Suffix
	for nesting, members := range map[bool]string{true: "20", false: "0"} {
		s := withStandIn(t, fmt.Sprintf(`,"group_ad_nesting":%v`, nesting))
		s.addGroup("inner", append(s.addUsers(20), ldaptest.GroupDN("outer"))...) // which makes a circle
		s.Add(hidden, map[string][]string{"member": {ldaptest.GroupDN("inner")}})
		s.addGroup("outer", hidden)
		searches := func() int {
			before := s.Searches()
			s.users("").Has("users.#", "20")
			return s.Searches() - before
		}
		first := searches()
		s.members("outer").Has("users.#", members)
		for i := range 20 {
			s.bind(fmt.Sprint("u", i), "any").Expect(201)
		}
		if later := searches(); later != first {
			t.Errorf("a reading took %d searches before the logins, and %d after", first, later)
		}
		s.members("outer").Has("users.#", members)
	}
}

func TestABinaryIDIsKeystonesUUID(t *testing.T) {
	s := withStandIn(t, `,"user_id_attribute":"objectGUID"`)
	s.addUser("ann", "objectGUID", "\x00\x01\x02\x03\x04\x05\x06\x47\x88\x09\x0a\x0b\x0c\x0d\x0e\x0f")
	s.addUser("bob", "objectGUID", "\xff")
	id := s.publicID("user", "03020100-0504-4706-8809-0a0b0c0d0e0f")
	s.users("").Lists("users.#.id", id)
	s.Login(id, "any", apitest.Unscoped).Expect(201)
	says(t, s.Log(), "entries of a directory are left out")
}

func TestAnEmptyOptionMeansWhatItDoesInKeystone(t *testing.T) {
	s := withStandIn(t, `,"group_objectclass":"","user_objectclass":"","user_id_attribute":"","group_id_attribute":"","group_member_attribute":"","user_enabled_attribute":""`)
	s.addGroup("devs", s.addUser("ann"))
	s.users("").Has("users.0.enabled", "true")
	s.members("devs").Lists("users.#.name", "ann")
}

func TestASizeLimitShowsAndHidesNobody(t *testing.T) {
	s := withStandIn(t, "")
	says(t, s.users("").Has("users", "[]").Body+s.Log(), "has found no users")
	s.addUsers(7)
	if strings.Contains(s.users("").Has("users.#", "7").Body, "truncated") {
		t.Error("a whole list is called truncated")
	}
	token := s.bind("u6", "any").Expect(201).Client().Token
	s.Limit(5)
	s.users("").Has("users.#", "7").Has("truncated", "true")
	s.users("").Expect(200)
	s.Admin.Validate(token).Expect(200)
	if lines := strings.Count(s.Log(), "size limit"); lines != 1 {
		t.Errorf("the log has %d lines about it", lines)
	}
}

func TestWhomKeystoneTakesForDisabledIsDisabled(t *testing.T) {
	for attribute, statuses := range map[string]map[string]int{
		"userAccountControl": {"514": 401, "512": 401, "1": 401, "TRUE": 201},
		"enabled":            {"0": 401, "1": 201, "FALSE": 401},
	} {
		s := withStandIn(t, `,"user_enabled_attribute":"`+attribute+`"`)
		for value, status := range statuses {
			s.addUser(value, attribute, value)
			s.bind(value, "any").Expect(status)
		}
	}
}

func TestMoreAttributesAreShownAndIdleOptionsAreNamed(t *testing.T) {
	s := withStandIn(t, `,"chase_referrals":true,"user_additional_attribute_mapping":["mobile:phone","userPassword:secret","mobile:name"]`)
	s.addUser("ann", "mobile", "555", "userPassword", "hunter2")
	if r := s.users("").Has("users.0.phone", `"555"`).Has("users.0.name", `"ann"`); strings.Contains(r.Body, "hunter2") {
		t.Error("the password is shown")
	}
	says(t, s.Log(), "chase_referrals", "userPassword:secret", "mobile:name")
}

func TestACommonNameCountsOnlyWithoutAnAlternativeName(t *testing.T) {
	for name, c := range map[string]struct {
		common       string
		alternatives []string
		permitted    []string
		status       int
	}{
		"the host":       {"127.0.0.1", nil, nil, 200},
		"another host":   {"ldap.example", nil, nil, 503},
		"an alternative": {"127.0.0.1", []string{"ldap.example"}, nil, 503},
		"a confined CA":  {"127.0.0.1", nil, []string{"example"}, 503},
	} {
		public, key, err := ed25519.GenerateKey(nil)
		must(0, err)
		template := &x509.Certificate{
			Subject: pkix.Name{CommonName: c.common}, DNSNames: c.alternatives, PermittedDNSDomains: c.permitted, NotAfter: time.Now().Add(time.Hour),
		}
		der := must(x509.CreateCertificate(rand.Reader, template, template, public, key))
		server, cloud := ldaptest.NewStandIn(t, tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}), newCloud(t)
		ca := apitest.File(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})))
		cloud.configure(fmt.Sprintf(`"url":"ldaps://%s","tls_cacertfile":%q`, server.Address, ca))
		if got := cloud.users("").Status; got != c.status {
			t.Errorf("%s: got %d", name, got)
		}
	}
}
