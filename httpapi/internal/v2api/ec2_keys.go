package v2api

import (
	"net/http"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/delegateapi"
)

// ec2KeyRoutes is v3's OS-EC2, which differs only in the status of a new key.
func ec2KeyRoutes() []pipeline.Route {
	all := delegateapi.EC2KeyRoutes()
	for i, r := range all {
		all[i].Path = v2Root + strings.TrimPrefix(r.Path, "/v3")
		all[i].Handle = func(c *pipeline.Call) (*pipeline.Reply, error) {
			answer, err := r.Handle(c)
			if err == nil && answer.Status == http.StatusCreated {
				answer.Status = http.StatusOK
			}
			return answer, err
		}
	}
	return all
}
