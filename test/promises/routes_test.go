package promises

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
	"github.com/quoin-identity/quoin/internal/testsupport/processtest"
)

var (
	printedRoute = regexp.MustCompile(`(?m)^route (\S+) (\S+)$`)
	parameter    = regexp.MustCompile(`\{[^}]*\}`)
	countedRoute = regexp.MustCompile(`(?m)^quoin_requests_total\{method="(\w+)",route="([^"]+)"`)
	metricType   = regexp.MustCompile(`(?m)^# TYPE (quoin_\w+ \w+)$`)
	metricSample = regexp.MustCompile(`(?m)^(quoin_\w+)\{(.*)\} `)
	labelName    = regexp.MustCompile(`(\w+)="[^"]*"`)
)

// scrapeAfter returns a new server's metrics, once it has had some requests.
func scrapeAfter(t *testing.T, v version, requests ...processtest.Request) string {
	address := etcdtest.FreeAddress(t)
	s := processtest.Serve(t, v.binary, "--data", filepath.Join(t.TempDir(), "data"), "--metrics-listen", address)
	for _, request := range requests {
		must(s.Send(request))
	}
	return s.Expect(http.StatusOK, processtest.Request{Method: http.MethodGet, Path: "http://" + address + "/metrics"}).Body
}

// compareRoutes calls each route of the release. The metrics say which route has answered, so a
// fixed path that has fallen to a parameter beside it is missed too.
func compareRoutes(t *testing.T, released, current version) {
	overlay := filepath.Join(t.TempDir(), "overlay.json")
	added, source := filepath.Join(released.source, "httpapi", "print_routes_test.go"), must(filepath.Abs("testdata/routes_test.go"))
	must(0, os.WriteFile(overlay, must(json.Marshal(map[string]map[string]string{"Replace": {added: source}})), 0o600))
	printed := processtest.Output(t, released.source, "go", "test", "-overlay", overlay, "-v", "-run", "TestPrintRoutes", "./httpapi")

	was, is := map[string]bool{}, map[string]bool{}
	var requests []processtest.Request
	for _, route := range printedRoute.FindAllStringSubmatch(printed, -1) {
		was[route[1]+" "+parameter.ReplaceAllString(route[2], "{}")] = true
		requests = append(requests, processtest.Request{Method: route[1], Path: parameter.ReplaceAllString(route[2], "x")})
	}
	for _, route := range countedRoute.FindAllStringSubmatch(scrapeAfter(t, current, requests...), -1) {
		is[route[1]+" "+parameter.ReplaceAllString(route[2], "{}")] = true
	}
	expectAll(t, was, is, 300)
}

// compareMetrics wants each of Quoin's own metrics, with its type and its labels.
func compareMetrics(t *testing.T, released, current version) {
	describe := func(v version) map[string]bool {
		found, page := map[string]bool{}, scrapeAfter(t, v, processtest.Login("admin"))
		for _, metric := range metricType.FindAllStringSubmatch(page, -1) {
			found["the metric "+metric[1]] = true
		}
		for _, sample := range metricSample.FindAllStringSubmatch(page, -1) {
			for _, label := range labelName.FindAllStringSubmatch(sample[2], -1) {
				found["the label "+label[1]+" of "+sample[1]] = true
			}
		}
		return found
	}
	expectAll(t, describe(released), describe(current), 15)
}
