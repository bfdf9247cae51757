package stage

import (
	"bytes"
	"fmt"
	"net/http"

	"github.com/quoin-identity/quoin/bench/internal/drive"
)

// probeEvery is how often a step tests the server with something that it must refuse,
// or follows up what it has been given. A worker's first step always does.
const probeEvery = 100

func probes(w *drive.Worker) bool { return w.Turn%probeEvery == 0 }

// A check never repeats the server's text, which may quote a token.
type check = func(*drive.Reply) error

func unexpected(r *drive.Reply) error {
	return fmt.Errorf("HTTP %d %s", r.StatusCode(), http.StatusText(r.StatusCode()))
}

func denies(r *drive.Reply) bool {
	return r.StatusCode() == http.StatusUnauthorized || r.StatusCode() == http.StatusNotFound
}

// accepts checks that something good gets a status, and a body that holds some ids.
func accepts(what string, status int, ids ...string) check {
	var wanted [][]byte
	for _, id := range ids {
		wanted = append(wanted, []byte(id))
	}
	return func(r *drive.Reply) error {
		switch {
		case denies(r):
			return drive.Wrong(fmt.Sprintf("%s was refused with HTTP %d", what, r.StatusCode()))
		case r.StatusCode() != status:
			return unexpected(r)
		}
		for _, id := range wanted {
			if !bytes.Contains(r.Body(), id) {
				return drive.Wrong("the answer to " + what + " is about another user or project")
			}
		}
		return nil
	}
}

// refuses checks that something bad gets a status.
func refuses(what string, status int) check {
	return func(r *drive.Reply) error {
		switch {
		case r.StatusCode() == status:
			return nil
		case r.StatusCode() < http.StatusMultipleChoices:
			return drive.Wrong(what + " was accepted")
		}
		return unexpected(r)
	}
}

func (u *user) validates() check { return accepts("a live token", http.StatusOK, u.id, u.projectID) }

var isRevoked = refuses("a revoked token", http.StatusNotFound)
