package federation

import (
	"slices"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/ldaptest"
)

func TestADirectorysUserHasOneCountOfFailedLoginsThatTellsNothing(t *testing.T) {
	needsOutside(t)
	t.Parallel()
	d := &directory{cloud: newCloud(t, func(s *apitest.Setup) { s.API.FailedLogins = 3 }), Server: ldaptest.New(t)}
	d.AddUser("a1", "ann")
	d.configure(d.Options())
	// The directory ignores the space around a name, and an id follows from the entry's.
	guess := func(localID, name, last string) (statuses []int) {
		for _, r := range []*apitest.Response{
			d.bind(name, "wrong"), d.Login(d.publicID("user", localID), "wrong", apitest.Unscoped), d.bind(name+" ", "wrong"),
			d.bind(name, last), d.Login(d.publicID("user", localID), last, apitest.Unscoped), d.bind(" "+name, last),
			d.bind(name, "wrong"), d.bind(name, "wrong"),
		} {
			statuses = append(statuses, r.Status)
		}
		return statuses
	}
	want := []int{401, 401, 401, 401, 401, 401, 401, 429}
	if known, unknown := guess("a1", "ann", "annann"), guess("b1", "bob", "bobbob"); !slices.Equal(known, want) || !slices.Equal(unknown, want) {
		t.Errorf("a user who exists gets %d, and one who does not %d; want %d", known, unknown, want)
	}
	d.Advance(20 * time.Second)
	d.bind(" ann", "annann").Expect(201)
}
