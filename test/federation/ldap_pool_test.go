package federation

import (
	"strings"
	"sync"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

// dialsOf returns how many connections some logins open, once a first one has filled the pools.
func dialsOf(t *testing.T, options string, atOnce, each int) int {
	d := withDirectory(t, "")
	link := etcdtest.NewLink(t, "ldap://"+d.Address)
	d.configure(strings.Replace(d.Options(), "ldap://"+d.Address, link.URL, 1) + options)
	d.bind("ann", "annann").Expect(201)
	before := link.Accepted.Load()
	var logins sync.WaitGroup
	for range atOnce {
		logins.Go(func() {
			for range each {
				if r := d.bind("ann", "annann"); r.Status != 201 {
					t.Error(r.Body)
				}
			}
		})
	}
	logins.Wait()
	return int(link.Accepted.Load() - before)
}

func TestLoginsInTurnShareOneConnectionOfEachPool(t *testing.T) {
	if dials := dialsOf(t, "", 1, 20); dials > 1 { // a reading in the background may need one
		t.Errorf("%d more connections were opened", dials)
	}
}

func TestLoginsAtOnceKeepToThePoolsSizes(t *testing.T) {
	if dials := dialsOf(t, `,"pool_size":2,"auth_pool_size":2`, 4, 20); dials > 2 {
		t.Errorf("%d more connections were opened", dials)
	}
}

func TestWithoutAnAuthPoolEachLoginConnects(t *testing.T) {
	if dials := dialsOf(t, `,"pool_size":1,"use_auth_pool":false`, 1, 5); dials != 5 {
		t.Errorf("%d more connections were opened", dials)
	}
}
