package discoveryapi

import (
	"net/http"
	"os"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

func (api *API) healthRoutes() (routes []pipeline.Route) {
	for _, method := range []string{http.MethodGet, http.MethodOptions} { // the second is HAProxy's default
		routes = append(routes,
			pipeline.Route{Method: method, Path: "/healthcheck", Rule: pipeline.Public, Probes: true, Handle: api.showHealth},
			pipeline.Route{Method: method, Path: "/ready", Rule: pipeline.Public, Probes: true, Handle: api.showReadiness})
	}
	return routes
}

const disabledByFile = "DISABLED BY FILE"

func (api *API) isDisabled() bool {
	_, err := os.Stat(api.disableFile)
	return err == nil
}

type health struct {
	Detailed bool     `json:"detailed"`
	Reasons  []string `json:"reasons"`
}

// showHealth answers as oslo.middleware does, with its disable_by_file check if there is
// a file to look for.
func (api *API) showHealth(c *pipeline.Call) (*pipeline.Reply, error) {
	r, reasons := &pipeline.Reply{Status: http.StatusOK}, []string{}
	switch {
	case api.isDisabled():
		r.Status, reasons = http.StatusServiceUnavailable, []string{disabledByFile}
	case c.Node.DB.SyncWithinStaleness() != nil:
		r.Status, reasons = http.StatusServiceUnavailable, []string{"CUT OFF FROM THE STORE"}
	case api.disableFile != "":
		reasons = []string{"OK"}
	}
	switch accept := c.Request.Header.Get("Accept"); {
	case c.Request.Method == http.MethodHead && r.Status == http.StatusOK:
		r.Status = http.StatusNoContent
	case strings.Contains(accept, pipeline.JSONType) && !strings.Contains(accept, "text/plain"):
		r.Body = health{Reasons: reasons}
	default:
		r.With("Content-Type", "text/plain; charset=UTF-8").Body = []byte(strings.Join(reasons, "\n"))
	}
	return r, nil
}

type readiness struct {
	Ready    bool   `json:"ready"`
	Writable bool   `json:"writable"`
	Reason   string `json:"reason,omitempty"`
}

// showReadiness says whether to send this server validations, or with ?writes changes too.
func (api *API) showReadiness(c *pipeline.Call) (*pipeline.Reply, error) {
	body := readiness{Ready: c.Node.DB.Err() == nil && c.Node.DB.SyncWithinStaleness() == nil, Writable: true}
	if err := c.Node.DB.Writable(); err != nil {
		_, body.Reason = pipeline.Describe(err)
		body.Writable, body.Ready = false, body.Ready && !c.Flag("writes")
	}
	if api.isDisabled() {
		body.Ready, body.Reason = false, disabledByFile
	}
	if !body.Ready {
		return &pipeline.Reply{Status: http.StatusServiceUnavailable, Body: body}, nil
	}
	return pipeline.OK(body)
}
