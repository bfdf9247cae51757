package manual

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/must"
	"github.com/quoin-identity/quoin/internal/testsupport/processtest"
)

// fileBlock is a block of code whose first line names the file that it makes or changes.
var fileBlock = regexp.MustCompile("(?s)```(go|diff)\n(?://|---) (\\S+)\n(.*?)```")

// patch applies a diff that only adds lines.
func patch(t *testing.T, source, diff string) string {
	t.Helper()
	var before, after string
	for line := range strings.Lines(diff) {
		after += line[1:]
		if line[0] == ' ' {
			before += line[1:]
		}
	}
	if strings.Count(source, before) != 1 {
		t.Fatalf("these lines are not in the file exactly once:\n%s", before)
	}
	return strings.Replace(source, before, after, 1)
}

// overlayOf writes the files that a page makes or changes to a folder of their own, and returns the
// file that tells go build to use them.
func overlayOf(t *testing.T, page string) string {
	t.Helper()
	top, dir := processtest.Root(t), t.TempDir()
	replaced := map[string]string{}
	for i, block := range fileBlock.FindAllStringSubmatch(string(must.Get(os.ReadFile(filepath.Join(top, page)))), -1) {
		file, source := filepath.Join(top, block[2]), block[3]
		if block[1] == "diff" {
			current, isReplaced := replaced[file]
			if !isReplaced {
				current = file
			}
			source = patch(t, string(must.Get(os.ReadFile(current))), source)
		}
		replaced[file] = filepath.Join(dir, fmt.Sprint(i, ".go"))
		must.Do(os.WriteFile(replaced[file], []byte(source), 0o600))
	}
	overlay := filepath.Join(dir, "overlay.json")
	must.Do(os.WriteFile(overlay, must.Get(json.Marshal(struct{ Replace map[string]string }{replaced})), 0o600))
	return overlay
}

func TestTheResourceOfTheWorkedExampleWorks(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds a program")
	}
	binary := filepath.Join(t.TempDir(), "quoin")
	processtest.Output(t, root, "go", "build", "-overlay", overlayOf(t, "docs/adding-a-resource.md"), "-o", binary, "./cmd/quoin")
	server := processtest.Serve(t, binary, "--data", t.TempDir())
	admin := server.Admin()
	member := admin.AddMember("ann")

	body := fmt.Sprintf(`{"contact":{"project_id":%q,"email":"ann@example.com"}}`, member.ProjectID)
	path := "/v3/contacts/" + admin.Do(http.StatusCreated, http.MethodPost, "/v3/contacts", body).Text("contact.id")
	admin.Do(http.StatusOK, http.MethodPatch, path, `{"contact":{"email":"team@example.com"}}`)
	listed := admin.Do(http.StatusOK, http.MethodGet, "/v3/contacts?project_id="+member.ProjectID, "")
	if got := listed.Text("contacts.#.email"); got != `["team@example.com"]` {
		t.Errorf("the project's contacts are %s", got)
	}
	server.Expect(http.StatusForbidden, processtest.Request{Method: http.MethodGet, Path: path, Caller: server.LogIn("ann")})

	admin.Do(http.StatusNoContent, http.MethodDelete, member.ProjectPath, "")
	admin.Do(http.StatusNotFound, http.MethodGet, path, "")
	admin.Do(http.StatusNotFound, http.MethodPost, "/v3/contacts", body)
}
