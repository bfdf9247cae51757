package migration

import (
	"testing"

	"github.com/quoin-identity/quoin/internal/model/identity"
)

func TestAnImportKeepsNoSpellingOfAPasswordAsAnExtraAttribute(t *testing.T) {
	k := newKeystone(t)
	k.Users[1].Extra = `{"OS_KSADM_password":"a","OS-KSADM:password":"b","Password":"c","original-password":"d","extra":{"password":"e"},
		"tenants":[],"email":"e","password_hint":"h"}`
	c := k.imported()
	if got := identity.Users.Find(c.Node.DB.Snapshot(), "u").Extra; got != `{"email":"e","password_hint":"h"}` {
		t.Errorf("the user is stored with %s", got)
	}
}
