//go:build unix

package federation

import (
	"errors"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/ldaptest"
)

// hang returns once all of a server's threads have stopped. Until then one of them may still answer.
func hang(s *ldaptest.Server) {
	err := s.Process.Signal(syscall.SIGSTOP)
	for waiting := err == nil; waiting; waiting = errors.Is(err, syscall.EINTR) {
		_, err = syscall.Wait4(s.Process.Pid, nil, syscall.WUNTRACED, nil)
	}
	must(0, err)
}

func TestADirectoryThatIsDownFailsOnlyItsDomain(t *testing.T) {
	for _, how := range []string{"stopped", "hung"} {
		t.Run(how, func(t *testing.T) {
			d := withDirectory(t, `,"pool_connection_timeout":1`)
			token, fail, mend := d.member(), d.Stop, d.Start
			if how == "hung" {
				fail, mend = func() { hang(d.Server) }, func() { must(0, d.Process.Signal(syscall.SIGCONT)) }
			}
			fail()
			d.bind("ann", "annann").Expect(503)
			d.users("").Expect(503)
			d.Advance(9 * time.Minute)
			d.Admin.Validate(token.Token).Expect(200)
			d.awaits(token, 503)
			token.Get("/v3/auth/projects").Expect(503)
			d.Admin.Get("/v3/users/" + d.ann).Expect(503)
			d.Admin.Get("/v3/users").Expect(200)
			d.Login(d.AdminID(), apitest.Password, apitest.Unscoped).Expect(201)
			mend()
			d.awaits(token, 200)
			says(t, d.Log(), "a directory can't be read")
		})
	}
}

func TestASecondServerStandsIn(t *testing.T) {
	d, first := withDirectory(t, ""), ldaptest.New(t)
	hang(first)
	for i, then := range []func(){first.Stop, func() {}} {
		d.configure(d.Options() + fmt.Sprintf(`,"page_size":%d,"connection_timeout":1,"url":"ldap://%s,ldap://%s"`, 10+i, first.Address, d.Address))
		d.member()
		then()
	}
}
