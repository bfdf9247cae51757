package ldaptest

import (
	"crypto/tls"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// StandIn is a small directory with the ways of Active Directory that slapd lacks. It cuts values into
// ranges, follows groups within groups, and refuses paging. It takes any bind, and ends with the test.
type StandIn struct {
	Address string

	mu        sync.Mutex
	entries   []*ldap.Entry
	sizeLimit int
	searches  int
}

const rangeSize = 1500

// NewStandIn starts one, with TLS if it is given a certificate.
func NewStandIn(t testing.TB, certificate ...tls.Certificate) *StandIn {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	if certificate != nil {
		listener = tls.NewListener(listener, &tls.Config{Certificates: certificate, MinVersion: tls.VersionTLS12})
	}
	t.Cleanup(func() { _ = listener.Close() })
	s := &StandIn{Address: listener.Addr().String()}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go s.serve(conn)
		}
	}()
	return s
}

// Add makes an entry.
func (s *StandIn) Add(dn string, attributes map[string][]string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.entries = append(s.entries, ldap.NewEntry(dn, attributes))
}

// Limit sets the most entries that a search gives.
func (s *StandIn) Limit(entries int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sizeLimit = entries
}

// Searches returns how many there have been.
func (s *StandIn) Searches() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.searches
}

func text(value string) *ber.Packet {
	return ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, value, "")
}

func made(class ber.Class, tag ber.Tag, parts ...*ber.Packet) *ber.Packet {
	p := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
	for _, part := range parts {
		p.AppendChild(part)
	}
	return p
}

func result(tag ber.Tag, code int) *ber.Packet {
	return made(ber.ClassApplication, tag, ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagEnumerated, code, ""), text(""), text(""))
}

func (s *StandIn) serve(conn net.Conn) {
	defer func() { _ = conn.Close() }()
	for request, err := ber.ReadPacket(conn); err == nil; request, err = ber.ReadPacket(conn) {
		var replies []*ber.Packet
		switch operation := request.Children[1]; {
		case operation.Tag == ldap.ApplicationBindRequest:
			replies = append(replies, result(ldap.ApplicationBindResponse, ldap.LDAPResultSuccess))
		case operation.Tag != ldap.ApplicationSearchRequest:
			return
		case len(request.Children) > 2: // a control
			replies = append(replies, result(ldap.ApplicationSearchResultDone, ldap.LDAPResultUnavailableCriticalExtension))
		default:
			replies = s.search(operation.Children)
		}
		for _, reply := range replies {
			_, _ = conn.Write(made(ber.ClassUniversal, ber.TagSequence, request.Children[0], reply).Bytes()) // the next read fails too
		}
	}
}

func (s *StandIn) search(request []*ber.Packet) (replies []*ber.Packet) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.searches++
	base, alone := strings.ToLower(request[0].Data.String()), request[1].Value == int64(ldap.ScopeBaseObject)
	for _, e := range s.entries {
		if dn := strings.ToLower(e.DN); !strings.HasSuffix(dn, base) || (alone && dn != base) || !s.matches(e, request[6]) {
			continue
		}
		if s.sizeLimit > 0 && len(replies) == s.sizeLimit {
			return append(replies, result(ldap.ApplicationSearchResultDone, ldap.LDAPResultSizeLimitExceeded))
		}
		var attributes []*ber.Packet
		for _, asked := range request[7].Children {
			attributes = append(attributes, show(e, asked.Data.String())...)
		}
		replies = append(replies, made(ber.ClassApplication, ldap.ApplicationSearchResultEntry, text(e.DN), made(ber.ClassUniversal, ber.TagSequence, attributes...)))
	}
	return append(replies, result(ldap.ApplicationSearchResultDone, ldap.LDAPResultSuccess))
}

// show returns an attribute, or the range of it that is asked for, if the entry has it.
func show(e *ldap.Entry, asked string) []*ber.Packet {
	name, limits, ranged := strings.Cut(asked, ";range=")
	var from int
	_, _ = fmt.Sscanf(limits, "%d-", &from) // without a range it is 0
	values := e.GetEqualFoldAttributeValues(name)
	switch values = values[min(from, len(values)):]; {
	case len(values) == 0:
		return nil
	case len(values) > rangeSize:
		name, values = fmt.Sprintf("%s;range=%d-%d", name, from, from+rangeSize-1), values[:rangeSize]
	case ranged:
		name = fmt.Sprintf("%s;range=%d-*", name, from)
	}
	set := made(ber.ClassUniversal, ber.TagSet)
	for _, value := range values {
		set.AppendChild(text(value))
	}
	return []*ber.Packet{made(ber.ClassUniversal, ber.TagSequence, text(name), set)}
}

func (s *StandIn) matches(e *ldap.Entry, filter *ber.Packet) bool {
	parts := filter.Children
	switch filter.Tag {
	case ldap.FilterAnd:
		return !slices.ContainsFunc(parts, func(part *ber.Packet) bool { return !s.matches(e, part) })
	case ldap.FilterOr:
		return slices.ContainsFunc(parts, func(part *ber.Packet) bool { return s.matches(e, part) })
	case ldap.FilterPresent:
		return len(e.GetEqualFoldAttributeValues(filter.Data.String())) > 0
	case ldap.FilterEqualityMatch:
		return slices.Contains(e.GetEqualFoldAttributeValues(parts[0].Data.String()), parts[1].Data.String())
	case ldap.FilterExtensibleMatch:
		return s.reaches(e, parts[2].Data.String(), map[string]bool{})
	default:
		return false
	}
}

// reaches reports whether a group has a member, or has a group that reaches it.
func (s *StandIn) reaches(group *ldap.Entry, dn string, seen map[string]bool) bool {
	members := group.GetAttributeValues("member")
	seen[group.DN] = true
	return slices.Contains(members, dn) || slices.ContainsFunc(s.entries, func(inner *ldap.Entry) bool {
		return !seen[inner.DN] && len(inner.GetAttributeValues("member")) > 0 && slices.Contains(members, inner.DN) && s.reaches(inner, dn, seen)
	})
}
