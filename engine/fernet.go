package engine

import (
	"errors"
	"strings"

	"github.com/quoin-identity/quoin/format/fernet"
	"github.com/quoin-identity/quoin/internal/fault"
)

// Fernet is for running beside a Keystone. With the zero value, an engine accepts
// Keystone's tokens only if an import has brought their keys.
type Fernet struct {
	// KeyDir is Keystone's [fernet_tokens] key_repository. Its keys are followed through
	// rotations, and stand in place of imported ones.
	KeyDir string
	// Methods is Keystone's [auth] methods, with commas and in the same order. The default
	// is the imported value, or else Keystone's own default.
	Methods string
	// Issue makes new tokens ones that Keystone accepts too. It needs KeyDir.
	Issue bool
}

func (f Fernet) methods() []string {
	return strings.FieldsFunc(f.Methods, func(r rune) bool { return r == ',' || r == ' ' })
}

func (f Fernet) check() (err error) {
	if f.Methods != "" {
		_, err = fernet.NewRing(make([]fernet.Key, 1), f.methods())
		err = fault.InSetting(err, "fernet-methods")
	}
	if f.Issue && f.KeyDir == "" {
		noKeys := errors.New("issuing Fernet tokens needs Keystone's key directory, so that the keys go on being rotated")
		err = errors.Join(err, fault.InSetting(noKeys, "issue-fernet"))
	}
	return err
}
