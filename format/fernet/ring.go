package fernet

import (
	"fmt"
	"regexp"
	"slices"
	"sync/atomic"

	"github.com/quoin-identity/quoin/format"
)

// MaxTokenLength is the length of the longest text that can be a token. A federated one
// grows with its groups.
const MaxTokenLength = 8192

// DefaultMethods returns the value that Keystone's [auth] methods has unless it is set.
func DefaultMethods() []string {
	return []string{"external", "password", "token", "oauth1", "mapped", "application_credential"}
}

// Is reports whether text begins as a Fernet token does. No token of package format does.
func Is(text []byte) bool { return len(text) > 0 && text[0] == 'g' }

// Ring opens and seals the tokens of one Keystone.
type Ring struct {
	keys *Keys
	// methods is indexed by bit, and used has the bits that stand for one.
	methods [maxListed + 2]string
	used    uint64
	// details remembers the sets of methods that tokens have had, by their bits.
	details [1021]atomic.Pointer[Details]
}

// Two methods can't be listed, and have the bits after those that can. Before its fixes of
// 2026 Keystone gives them none.
const maxListed = 32

var methodName = regexp.MustCompile(`^[\w.:-]+$`)

// NewRing takes the keys with the primary first. A token holds each method as its place
// in Keystone's [auth] methods, so those must be given in the same order as there.
func NewRing(keys []Key, methods []string) (*Ring, error) {
	if len(methods) == 0 || len(methods) > maxListed {
		return nil, fmt.Errorf("there are %d authentication methods, and must be 1 to %d", len(methods), maxListed)
	}
	for _, name := range methods {
		if !methodName.MatchString(name) {
			return nil, fmt.Errorf("%q is not the name of an authentication method", name)
		}
	}
	envelope, err := NewKeys(keys...)
	if err != nil {
		return nil, err
	}
	r := &Ring{keys: envelope, used: 1<<len(methods) - 1 | 3<<maxListed}
	copy(r.methods[:], methods)
	r.methods[maxListed], r.methods[maxListed+1] = "ec2credential", "oauth2_credential"
	return r, nil
}

// Open authenticates text and reads its claims into o, which means nothing after an
// error. It does not keep text.
//
// Keystone's token for an EC2 signature does not name its key. It has no origin, or that
// of the key's delegation, and [format.MethodEC2] among its methods.
func (r *Ring) Open(o *Opened, text []byte) error {
	if len(text) > MaxTokenLength {
		return format.ErrMalformed
	}
	payload, seconds, err := r.keys.decrypt(&o.message, text)
	if err != nil {
		return err
	}
	in := reader{rest: payload}
	bits, boundTo := o.readPayload(&in)
	if in.bad || bits&^r.used != 0 || seconds < 0 || seconds > maxSeconds {
		return format.ErrMalformed
	}
	o.IssuedAt, o.Details = seconds*second+microsecondOf(&o.AuditID), r.detailsOf(bits)
	o.Methods = o.Details.known
	switch {
	case boundTo != "":
		o.Details = &Details{Methods: o.Details.Methods, Thumbprint: boundTo}
	case bits == 0: // an EC2 signature, from before it had a bit
		o.Methods = format.MethodEC2
	}
	return nil
}

func (r *Ring) detailsOf(bits uint64) *Details {
	slot := &r.details[bits%uint64(len(r.details))]
	if d := slot.Load(); d != nil && d.bits == bits {
		return d
	}
	d := &Details{bits: bits}
	for i, name := range slices.Backward(r.methods[:]) {
		if bits&(1<<i) != 0 {
			d.Methods, d.known = append(d.Methods, name), d.known|format.MethodNamed(name)
		}
	}
	slot.Store(d)
	return d
}
