package fastpath

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"net/netip"
	"unsafe"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

// usual is a validation as clients usually spell it. Its slices point into the request, and are nil
// for a header that it does not have.
type usual struct {
	head, noCatalog, allowExpired bool
	// old is set for HTTP/1.0, and last if the connection is to be closed after the reply.
	old, last bool

	caller, subject, accessRules, globalID, forwardedFor []byte
	host, connection, length                             []byte
}

// mostUsualHeaders is far more than any client sends.
const mostUsualHeaders = 64

// recognize returns the length of the usual validation that some bytes begin with, or zero. It takes only what
// every HTTP server reads alike: no body, no folded or repeated header, and nothing but printable ASCII.
func (u *usual) recognize(received []byte, prefix string) int {
	*u = usual{}
	if len(received) == 0 || (received[0] != 'G' && received[0] != 'H') {
		return 0
	}
	line, rest, ok := cutLine(received)
	if !ok || !u.readRequestLine(line, prefix) {
		return 0
	}
	for range mostUsualHeaders {
		line, rest, ok = cutLine(rest)
		if ok && len(line) == 0 && u.readFraming() {
			return len(received) - len(rest)
		}
		if !ok || !u.readHeader(line) {
			break
		}
	}
	return 0
}

// cutLine takes printable ASCII and a CRLF off the start of a text.
func cutLine(text []byte) (line, rest []byte, ok bool) {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for rest = text; len(rest) >= 8; rest = rest[8:] {
		// The lowest mark is that of the first byte below a space, or above a tilde.
		word := binary.LittleEndian.Uint64(rest)
		if marks := ((word - ' '*ones) | (word + ones) | word) & highs; marks != 0 {
			rest = rest[bits.TrailingZeros64(marks)/8:]
			break
		}
	}
	for len(rest) > 0 && ' ' <= rest[0] && rest[0] <= '~' {
		rest = rest[1:]
	}
	line = text[:len(text)-len(rest)]
	rest, ok = cutPrefix(rest, "\r\n")
	return line, rest, ok
}

func cutPrefix(text []byte, prefix string) (rest []byte, found bool) {
	if len(text) < len(prefix) || string(text[:len(prefix)]) != prefix {
		return text, false
	}
	return text[len(prefix):], true
}

func (u *usual) readRequestLine(line []byte, prefix string) bool {
	line, get := cutPrefix(line, "GET ")
	if !get {
		line, u.head = cutPrefix(line, "HEAD ")
	}
	target, version, _ := bytes.Cut(line, []byte(" "))
	u.old = string(version) == "HTTP/1.0"
	target, _ = cutPrefix(target, prefix)
	query, isValidation := cutPrefix(target, pipeline.TokensPath)
	if (!get && !u.head) || !isValidation || (!u.old && string(version) != "HTTP/1.1") {
		return false
	}
	query, hasQuery := cutPrefix(query, "?")
	for hasQuery && len(query) > 0 {
		var pair []byte
		pair, query, _ = bytes.Cut(query, []byte("&"))
		switch string(pair) {
		case "nocatalog", "nocatalog=", "nocatalog=1", "nocatalog=true", "nocatalog=True":
			u.noCatalog = true
		case "allow_expired=1", "allow_expired=true", "allow_expired=True":
			u.allowExpired = true
		default:
			return false
		}
	}
	return len(query) == 0
}

// lowered has the lower case of each byte that is usual in a header's name, and zero for the others.
var lowered = func() (table [256]byte) {
	for _, c := range []byte("abcdefghijklmnopqrstuvwxyz0123456789-_") {
		table[c], table[bytes.ToUpper([]byte{c})[0]] = c, c
	}
	return table
}()

func (u *usual) readHeader(line []byte) bool {
	var name [64]byte
	n := bytes.IndexByte(line, ':')
	if n <= 0 || n > len(name) {
		return false
	}
	for i, c := range line[:n] {
		name[i] = lowered[c]
		if lowered[c] == 0 {
			return false
		}
	}
	var field *[]byte
	switch string(name[:n]) {
	case "x-auth-token":
		field = &u.caller
	case "x-subject-token":
		field = &u.subject
	case "openstack-identity-access-rules":
		field = &u.accessRules
	case "x-openstack-request-id":
		field = &u.globalID
	case "x-forwarded-for":
		field = &u.forwardedFor
	case "host":
		field = &u.host
	case "connection":
		field = &u.connection
	case "content-length":
		field = &u.length
	case "transfer-encoding", "trailer", "expect", "upgrade", "cookie":
		return false
	default:
		return true
	}
	repeated := *field != nil
	*field = trimSpaces(line[n+1:])
	return !repeated
}

// trimSpaces does not return nil for an empty value, as bytes.TrimSpace does.
func trimSpaces(value []byte) []byte {
	for len(value) > 0 && value[0] == ' ' {
		value = value[1:]
	}
	for len(value) > 0 && value[len(value)-1] == ' ' {
		value = value[:len(value)-1]
	}
	return value
}

// readFraming checks the headers that say where a request and a connection end.
func (u *usual) readFraming() bool {
	keeps := string(u.connection) == "keep-alive" || string(u.connection) == "Keep-Alive"
	closes := string(u.connection) == "close"
	u.last = closes || (u.old && !keeps)
	return isUsualHost(u.host) && (u.length == nil || string(u.length) == "0") && (u.connection == nil || closes || keeps)
}

// isUsualHost takes a name or an address, which a port may follow.
func isUsualHost(host []byte) bool {
	port, bracketed := cutPrefix(host, "[")
	if bracketed {
		end := bytes.IndexByte(port, ']')
		if end <= 0 || !isIPv6(port[:end]) {
			return false
		}
		port = port[end+1:]
	} else {
		for len(port) > 0 && (lowered[port[0]] != 0 || port[0] == '.') {
			port = port[1:]
		}
	}
	digits, hasPort := cutPrefix(port, ":")
	for hasPort && len(digits) > 0 && '0' <= digits[0] && digits[0] <= '9' {
		digits = digits[1:]
	}
	return len(port) < len(host) && len(digits) == 0
}

// isIPv6 takes an address without a zone.
func isIPv6(text []byte) bool {
	if bytes.IndexByte(text, '%') >= 0 {
		return false
	}
	address, err := netip.ParseAddr(unsafe.String(unsafe.SliceData(text), len(text))) // a copy would be allocated
	return err == nil && address.Is6()
}
