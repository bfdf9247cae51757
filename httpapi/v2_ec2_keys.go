package httpapi

import (
	"net/http"
	"strings"
)

// v2EC2KeyRoutes is v3's OS-EC2, which differs only in the status of a new key.
func (api *v2API) v2EC2KeyRoutes() []route {
	all := api.delegations.ec2KeyRoutes()
	for i, r := range all {
		all[i].path = v2Root + strings.TrimPrefix(r.path, "/v3")
		all[i].handle = func(c *call) (*reply, error) {
			answer, err := r.handle(c)
			if err == nil && answer.status == http.StatusCreated {
				answer.status = http.StatusOK
			}
			return answer, err
		}
	}
	return all
}
