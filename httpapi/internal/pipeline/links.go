package pipeline

import (
	"cmp"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// findBase returns where the client sees the API: the public URL if there is one,
// and otherwise what the request says, as far as it may be believed.
func (c *Call) findBase() weburl.Base {
	p, r := c.shared, c.Request
	if p.Public.Host != "" {
		return p.Public
	}
	base := weburl.Base{Scheme: "http", Host: r.Host}
	if r.TLS != nil {
		base.Scheme = "https"
	}
	if known := p.validHost.Load(); known == nil || *known != base.Host {
		if !base.Valid() {
			base.Host = "localhost"
		}
		p.validHost.Store(new(base.Host))
	}
	if !c.FromProxy() {
		return base
	}
	// Each proxy appends, so the last value is the trusted one's.
	forwarded := func(name string) string {
		all := strings.Join(r.Header.Values("X-Forwarded-"+name), ",")
		return strings.TrimSpace(all[strings.LastIndexByte(all, ',')+1:])
	}
	outer := weburl.Base{
		Scheme: cmp.Or(strings.ToLower(forwarded("Proto")), base.Scheme),
		Host:   cmp.Or(forwarded("Host"), base.Host),
		Prefix: strings.TrimRight(forwarded("Prefix"), "/"),
	}
	port := forwarded("Port")
	if _, _, err := net.SplitHostPort(outer.Host); err != nil && port != "" && outer.Scheme+port != "http80" && outer.Scheme+port != "https443" {
		outer.Host += ":" + port
	}
	if !outer.Valid() {
		return base
	}
	return outer
}

// peer returns the address at the other end of the connection. It is the zero address if the
// listener has none, as an embedder's may not.
func (c *Call) peer() netip.Addr {
	if !c.peerParsed {
		withPort, _ := netip.ParseAddrPort(c.Request.RemoteAddr)
		c.peerAddress, c.peerParsed = withPort.Addr().Unmap(), true
	}
	return c.peerAddress
}

// FromProxy reports whether the peer is a trusted proxy.
func (c *Call) FromProxy() bool { return c.shared.Trusts(c.peer()) }

// Trusts reports whether an address is that of a trusted proxy.
func (p *Pipeline) Trusts(address netip.Addr) bool {
	return slices.ContainsFunc(p.TrustedProxies, func(proxies netip.Prefix) bool { return proxies.Contains(address) })
}

// URL returns the public URL of a route's path with its parameters filled in.
func (c *Call) URL(path string, values ...string) string {
	var text strings.Builder
	text.WriteString(c.Base.String())
	for _, value := range values {
		before, rest, _ := strings.Cut(path, "{")
		_, path, _ = strings.Cut(rest, "}")
		text.WriteString(before + url.PathEscape(value))
	}
	text.WriteString(path)
	return text.String()
}

// SelfLink is the links of one record.
type SelfLink struct {
	Self string `json:"self"`
}

// Link returns the links of the record at [Call.URL].
func (c *Call) Link(path string, values ...string) SelfLink { return SelfLink{c.URL(path, values...)} }

// Here returns a link to the request's path.
func (c *Call) Here() SelfLink { return SelfLink{c.Base.String() + c.Path} }

// PageLinks is the links of a list.
type PageLinks struct {
	Self     string  `json:"self"`
	Next     *string `json:"next"`
	Previous *string `json:"previous"`
}

// PageLinks returns the links of the request's list, without one to a next page.
func (c *Call) PageLinks() PageLinks {
	links := PageLinks{Self: c.Here().Self}
	if query := c.Request.URL.RawQuery; query != "" {
		links.Self += "?" + query
	}
	return links
}

// VersionLink is a link in the form of version discovery, which v2.0 uses for lists too.
type VersionLink struct {
	Rel  string `json:"rel"`
	Href string `json:"href"`
}
