package catalog

import (
	"errors"
	"testing"

	"github.com/quoin-identity/quoin/internal/fault"
)

func TestAURLHasSlotsForOnlyTheKnownVariables(t *testing.T) {
	for url, want := range map[string]string{
		"http://h/$(project_id)s": "http://h/P", "http://h/AUTH_%(tenant_id)s/$(user_id)s%(user_id)s/x": "http://h/AUTH_P/UU/x",
		"http://h/a%20b$c(d)": "http://h/a%20b$c(d)", "http://h/100%%(user_id)s": "http://h/100%(user_id)s", "swift+https://h": "swift+https://h",
		"http://h/$(admin_token)s": "", "http://h/$(PROJECT_ID)s": "", "http://h/$(project_id)": "", "http://h/%(": "", "h/path": "", "http:": "",
	} {
		pieces, err := parseURL(url)
		if got := string((&Template{pieces: pieces}).Append(nil, "P", "U")); got != want || errors.Is(err, fault.Invalid) != (want == "") {
			t.Errorf("%s: got %q, %v", url, got, err)
		}
	}
}
