package verify

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// Server is one side of the comparison.
type Server struct {
	// URL ends with /v3.
	URL    string
	Client *http.Client
}

// object is a record as a server shows it, which may have any attributes.
type object = map[string]any

func text(o object, key string) string {
	value, _ := o[key].(string)
	return value
}

type reply struct {
	status int
	token  string
	body   object
}

func (s Server) ask(ctx context.Context, method, path, body string, header http.Header) (r reply, err error) {
	request, err := http.NewRequestWithContext(ctx, method, s.URL+path, strings.NewReader(body))
	if err != nil {
		return r, err
	}
	request.Header = header.Clone()
	if body != "" {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := s.Client.Do(request)
	if err != nil {
		return r, err
	}
	defer func() { _ = response.Body.Close() }() // it was only read
	r.status, r.token = response.StatusCode, response.Header.Get("X-Subject-Token")
	raw, err := io.ReadAll(response.Body)
	if err == nil && r.status < http.StatusMultipleChoices && json.Unmarshal(raw, &r.body) != nil {
		err = fmt.Errorf("%s%s does not answer with a JSON object", s.URL, path)
	}
	return r, err
}

const forbidden = "answers 403"

// list returns every page. A link to the next may name the address that both servers
// claim, so only its query is used.
func (s Server) list(ctx context.Context, path, key string, header http.Header) (items []object, trouble string, err error) {
	for seen := map[string]bool{}; !seen[path]; {
		seen[path] = true
		r, err := s.ask(ctx, http.MethodGet, path, "", header)
		if err != nil || r.status != http.StatusOK {
			return nil, fmt.Sprint("answers ", r.status), err
		}
		page, _ := r.body[key].([]any)
		for _, item := range page {
			if o, ok := item.(object); ok {
				items = append(items, o)
			}
		}
		links, _ := r.body["links"].(object)
		next, err := url.Parse(text(links, "next"))
		if err != nil || next.RawQuery == "" || len(page) == 0 {
			if r.body["truncated"] == true {
				return items, "cuts the list short: raise its list_limit", nil
			}
			break
		}
		path, _, _ = strings.Cut(path, "?")
		path += "?" + next.RawQuery
	}
	return items, "", nil
}
