package weburl_test

import (
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/text/weburl"
)

func TestAPublicURLIsTakenWithOrWithoutV3(t *testing.T) {
	for text, want := range map[string]string{
		"http://cloud.example:5000": "http://cloud.example:5000/v3", "HTTPS://cloud.example/identity/v3/": "https://cloud.example/identity/v3",
		"http://[::1]:5000/": "http://[::1]:5000/v3", "http://cloud.example/apiv3": "http://cloud.example/apiv3/v3",
		"http://cloud.example/identity//v3": "http://cloud.example/identity/v3",
	} {
		if base, err := weburl.ParseBase(" " + text + "\n"); err != nil || base.V3() != want {
			t.Errorf("%q: got %s, %v", text, base.V3(), err)
		}
	}
}

func TestAPublicURLThatClientsCouldNotUseIsRefusedWithoutShowingAPassword(t *testing.T) {
	for _, text := range []string{
		"", "cloud.example", "cloud.example:5000", "ftp://cloud.example", "http://", "http://cloud.example?a=b", "http://cloud.example#a",
		`http://cloud.example/a"b`, "http://cloud.example/a%20b", "http://cloud.example:70000", "http://cloud.example:0", "http://cloud.example/a/../b",
		"http://user:hush@cloud.example", "http://user:hush hush@cloud.example", "user:hush@cloud.example",
	} {
		if _, err := weburl.ParseBase(text); err == nil || strings.Contains(err.Error(), "hush") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
