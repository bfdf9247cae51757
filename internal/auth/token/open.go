package token

import (
	"errors"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/format/fernet"
)

// ErrNoFernetKeys is a token of Keystone's where there are no keys for one.
var ErrNoFernetKeys = errors.New("it is a Fernet token, and there are no Fernet keys")

// opened is an authentic token of either format. It must not be copied.
type opened struct {
	isFernet bool
	fernet   fernet.Opened
	native   format.Opened
}

// rings is the keys at one moment.
type rings struct {
	native *format.Ring
	fernet *fernet.Ring
}

func (a *Authority) rings() rings { return rings{a.keys.Ring(), a.keystone.Ring()} }

func (r rings) open(o *opened, text []byte) error { return r.openWithHint(o, text, func(*[16]byte) {}) }

// openWithHint gives hint each of the token's audit ids, as early as it can.
func (r rings) openWithHint(o *opened, text []byte, hint func(*[16]byte)) (err error) {
	o.isFernet = fernet.Is(text)
	switch {
	case !o.isFernet:
		err = r.native.OpenWithHint(&o.native, text, hint)
	case r.fernet == nil:
		return ErrNoFernetKeys
	default:
		err = r.fernet.Open(&o.fernet, text)
		hint((*[16]byte)(&o.fernet.AuditID))
	}
	if i, _, _ := o.parts(); i.ChainID != (format.AuditID{}) {
		hint((*[16]byte)(&i.ChainID))
	}
	return err
}

func (o *opened) parts() (i *format.Issuance, subjectKey []byte, details *fernet.Details) {
	if o.isFernet {
		return &o.fernet.Issuance, o.fernet.SubjectKey(), o.fernet.Details
	}
	return &o.native.Issuance, o.native.SubjectKey(), nil
}

func (o *opened) claims() format.Claims {
	if o.isFernet {
		return o.fernet.Claims()
	}
	return o.native.Claims()
}

func (o *opened) groupIDs() []string {
	if o.isFernet {
		return o.fernet.GroupIDs()
	}
	return nil
}

// Claims returns what an authentic token says, whether or not it is valid.
func (a *Authority) Claims(text []byte) (format.Claims, error) {
	o := new(opened)
	if err := a.rings().open(o, text); err != nil {
		return format.Claims{}, err
	}
	return o.claims(), nil
}

// seal gives t its audit id. It makes a Fernet token if it is to, and Keystone has one for
// these claims.
func (a *Authority) seal(t *Token) (text string, err error) {
	c, keys := format.Claims{Subject: t.Subject, Issuance: t.Issuance}, a.rings()
	if a.IssueFernet && keys.fernet != nil {
		text, err = t.sealFernet(keys.fernet, c)
		if !errors.Is(err, fernet.ErrNoPayload) {
			return text, err
		}
	}
	if t.federatedContext != nil {
		c.Origin = format.Origin{Kind: format.Admitted, ID: t.federatedContext.ID}
	}
	text, err = keys.native.Seal(&c)
	t.AuditID = c.AuditID
	return text, err
}

func (t *Token) sealFernet(ring *fernet.Ring, c format.Claims) (string, error) {
	// Keystone's payloads can't name an EC2 key, only the delegation that it was made under.
	if c.Origin.Kind == format.EC2 {
		d := t.Delegation
		c.Origin.ID = d.ID
		switch {
		case d.Trust != nil:
			c.Origin.Kind, c.UserID = format.Trust, d.Trust.TrusteeID
		case d.AccessToken != nil:
			c.Origin.Kind = format.OAuth1
		case d.ApplicationCredential != nil:
			c.Origin.Kind = format.ApplicationCredential
		default:
			c.Origin = format.Origin{}
		}
	}
	text, err := ring.Seal(&c, t.GroupIDs...)
	if err == nil {
		t.AuditID, t.fernet = c.AuditID, &fernet.Details{}
		for name := range c.Methods.Names() {
			t.fernet.Methods = append(t.fernet.Methods, name)
		}
	}
	return text, err
}
