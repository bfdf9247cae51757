package stage

import (
	"context"
	"crypto/rand"
	"net/http"
	"net/url"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/bench/internal/drive"
)

// Writes returns a step that creates a project and deletes it.
func Writes(_ context.Context, s *Stage) (drive.Step, error) {
	creates, deletes := accepts("a new project", http.StatusCreated), accepts("the deletion of a project", http.StatusNoContent)
	return func(w *drive.Worker) {
		body := encode(map[string]record{"project": {Name: rand.Text(), DomainID: s.domainID}})
		reply := w.Send("create project", s.Target.Request(http.MethodPost, "/v3/projects", body, callerHeader, s.Caller()), creates)
		if reply != nil {
			path := "/v3/projects/" + url.PathEscape(gjson.GetBytes(reply.Body(), "project.id").Str)
			w.Send("delete project", s.Target.Request(http.MethodDelete, path, nil, callerHeader, s.Caller()), deletes)
		}
	}, nil
}
