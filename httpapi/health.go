package httpapi

import (
	"net/http"
	"os"
	"strings"
)

func (api *discoveryAPI) healthRoutes() (routes []route) {
	for _, method := range []string{http.MethodGet, http.MethodOptions} { // the second is HAProxy's default
		routes = append(routes,
			route{method: method, path: "/healthcheck", rule: public, probes: true, handle: api.showHealth},
			route{method: method, path: "/ready", rule: public, probes: true, handle: api.showReadiness})
	}
	return routes
}

const disabledByFile = "DISABLED BY FILE"

func (api *discoveryAPI) isDisabled() bool {
	_, err := os.Stat(api.disableFile)
	return err == nil
}

type health struct {
	Detailed bool     `json:"detailed"`
	Reasons  []string `json:"reasons"`
}

// showHealth answers as oslo.middleware does, with its disable_by_file check if there is
// a file to look for.
func (api *discoveryAPI) showHealth(c *call) (*reply, error) {
	r, reasons := &reply{status: http.StatusOK}, []string{}
	switch {
	case api.isDisabled():
		r.status, reasons = http.StatusServiceUnavailable, []string{disabledByFile}
	case c.node.DB.SyncWithinStaleness() != nil:
		r.status, reasons = http.StatusServiceUnavailable, []string{"CUT OFF FROM THE STORE"}
	case api.disableFile != "":
		reasons = []string{"OK"}
	}
	switch accept := c.request.Header.Get("Accept"); {
	case c.request.Method == http.MethodHead && r.status == http.StatusOK:
		r.status = http.StatusNoContent
	case strings.Contains(accept, jsonType) && !strings.Contains(accept, "text/plain"):
		r.body = health{Reasons: reasons}
	default:
		r.with("Content-Type", "text/plain; charset=UTF-8").body = []byte(strings.Join(reasons, "\n"))
	}
	return r, nil
}

type readiness struct {
	Ready    bool   `json:"ready"`
	Writable bool   `json:"writable"`
	Reason   string `json:"reason,omitempty"`
}

// showReadiness says whether to send this server validations, or with ?writes changes too.
func (api *discoveryAPI) showReadiness(c *call) (*reply, error) {
	body := readiness{Ready: c.node.DB.Err() == nil && c.node.DB.SyncWithinStaleness() == nil, Writable: true}
	if err := c.node.DB.Writable(); err != nil {
		_, body.Reason = describe(err)
		body.Writable, body.Ready = false, body.Ready && !c.flag("writes")
	}
	if api.isDisabled() {
		body.Ready, body.Reason = false, disabledByFile
	}
	if !body.Ready {
		return &reply{status: http.StatusServiceUnavailable, body: body}, nil
	}
	return ok(body)
}
