package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tidwall/gjson"
)

// The steps of a life. Disabling is a record and an event in one change, and deleting is
// two records and an event.
const (
	unborn = iota
	created
	granted
	tokenRevoked
	disabled
	deleted
)

// life is a project that a client takes through the steps, until the server dies.
type life struct {
	name, id string
	// revoked is revoked by itself, and kept with its project.
	revoked, kept string
	// acknowledged is the last step that was. The next may or may not have been taken.
	acknowledged int
}

// operator is an admin whose token outlives the server.
type operator struct {
	*serving
	token, unscoped, id, role string
	// answered counts its requests.
	answered *atomic.Int64
}

func (a operator) do(method, path, body string) (answer, bool) {
	got, err := a.try(method, path, a.token, "", body)
	a.answered.Add(1)
	if err == nil && got.status >= http.StatusInternalServerError {
		a.t.Errorf("%s %s: %s", method, path, got.body)
	}
	return got, err == nil && got.status < http.StatusMultipleChoices
}

func (a operator) tokenOn(project string) (string, bool) {
	got, ok := a.do(http.MethodPost, "/auth/tokens", fmt.Sprintf(`{"auth":{"identity":{"methods":["token"],"token":{"id":%q}},"scope":{"project":{"id":%q}}}}`, a.unscoped, project))
	return got.token, ok
}

// live reports false if the server has died.
func (a operator) live(l *life, last int) bool {
	// The description is large so that Badger flushes and compacts during the test.
	made, ok := a.do(http.MethodPost, "/projects", fmt.Sprintf(`{"project":{"name":%q,"description":%q}}`, l.name, strings.Repeat("d", 60_000)))
	l.id = gjson.Get(made.body, "project.id").Str
	for ; ok; l.acknowledged++ {
		switch path := "/projects/" + l.id; l.acknowledged + 1 {
		case last:
			l.acknowledged++
			return true
		case created:
			_, ok = a.do(http.MethodPut, path+"/users/"+a.id+"/roles/"+a.role, "")
		case granted:
			l.kept, ok = a.tokenOn(l.id)
			if ok {
				l.revoked, ok = a.tokenOn(l.id)
			}
			if ok {
				got, err := a.try(http.MethodDelete, "/auth/tokens", a.token, l.revoked, "")
				ok = err == nil && got.status == http.StatusNoContent
			}
		case tokenRevoked:
			_, ok = a.do(http.MethodPatch, path, `{"project":{"enabled":false}}`)
		case disabled:
			_, ok = a.do(http.MethodDelete, path, "")
		}
	}
	return false
}

func (a operator) valid(token string) bool {
	got, err := a.try(http.MethodHead, "/auth/tokens", a.token, token, "")
	return err == nil && got.status == http.StatusOK
}

// reached works out how far a life has come, and fails if it is between two steps.
func (a operator) reached(l *life) int {
	found, _ := a.do(http.MethodGet, "/projects?name="+l.name, "")
	project := gjson.Get(found.body, "projects.0")
	grants, _ := a.do(http.MethodGet, "/role_assignments?scope.project.id="+l.id, "")
	hasGrant := l.id != "" && gjson.Get(grants.body, "role_assignments.#").Int() > 0
	switch {
	case !project.Exists() && hasGrant:
		a.t.Errorf("%s is gone, and its grant is not", l.name)
		return deleted
	case !project.Exists() && l.acknowledged == unborn:
		return unborn
	case !project.Exists():
		return deleted
	case !hasGrant:
		return created
	case !project.Get("enabled").Bool():
		a.do(http.MethodPatch, "/projects/"+l.id, `{"project":{"enabled":true}}`)
		if a.valid(l.kept) {
			a.t.Errorf("%s was disabled, and its token not revoked", l.name)
		}
		return disabled
	case l.kept != "" && !a.valid(l.kept):
		a.t.Errorf("%s was not disabled, and its token revoked", l.name)
	}
	if l.revoked == "" || a.valid(l.revoked) {
		return granted
	}
	return tokenRevoked
}

func TestFiftyKillsUnderWritesLoseNothingAndReviveNothing(t *testing.T) {
	t.Parallel()
	dir, r := t.TempDir(), rand.New(rand.NewPCG(9, 9))
	a := operator{serving: startServing(t, dir, "pw"), answered: &atomic.Int64{}}
	a.token, a.unscoped = a.login(), a.expect(201, http.MethodPost, "/auth/tokens", "", strings.Replace(systemLogin, `{"system":{"all":true}}`, `"unscoped"`, 1))
	users, _ := a.do(http.MethodGet, "/users", "")
	roles, _ := a.do(http.MethodGet, "/roles?name=reader", "")
	a.id, a.role = gjson.Get(users.body, "users.0.id").Str, gjson.Get(roles.body, "roles.0.id").Str
	var dead []string
	for kill := range repeats(50) {
		lives, goal := make([][]*life, 3), a.answered.Load()+r.Int64N(90)
		var writers sync.WaitGroup
		for w := range lives {
			writers.Go(func() {
				for alive := true; alive; {
					l := &life{name: fmt.Sprint(kill, "-", w, "-", len(lives[w]))}
					lives[w] = append(lives[w], l)
					alive = a.live(l, []int{deleted, tokenRevoked, deleted, disabled}[(kill+len(lives[w]))%4])
				}
			})
		}
		for began := time.Now(); a.answered.Load() < goal && time.Since(began) < 10*time.Second; {
			time.Sleep(time.Millisecond)
		}
		a.signal(syscall.SIGKILL)
		a.finish()
		writers.Wait()

		a.serving = startServing(t, dir, "")
		for _, own := range lives {
			for _, l := range own {
				if got := a.reached(l); got != l.acknowledged && got != l.acknowledged+1 {
					t.Errorf("%s is at step %d, and step %d was acknowledged", l.name, got, l.acknowledged)
				}
				if l.acknowledged == tokenRevoked && a.valid(l.kept) {
					dead = append(dead, l.revoked) // and only its own event makes it so
				}
			}
		}
	}
	for _, token := range dead {
		if a.valid(token) {
			t.Error("a revoked token has come back")
		}
	}
	t.Logf("%d revoked tokens stayed dead", len(dead))
	if len(dead) == 0 {
		t.Error("no revocation was ever acknowledged")
	}
	a.stop()
}
