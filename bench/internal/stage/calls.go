package stage

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/tidwall/gjson"
	"golang.org/x/sync/errgroup"
)

const (
	tokensPath    = "/v3/auth/tokens"
	callerHeader  = "X-Auth-Token"
	subjectHeader = "X-Subject-Token"
)

// record is the fields that the stage sets or reads in any resource.
type record struct {
	ID          string          `json:"id,omitempty"`
	Name        string          `json:"name,omitempty"`
	Description string          `json:"description,omitempty"`
	DomainID    string          `json:"domain_id,omitempty"`
	Enabled     *bool           `json:"enabled,omitempty"`
	Password    string          `json:"password,omitempty"`
	Secret      string          `json:"secret,omitempty"`
	Options     map[string]bool `json:"options,omitempty"`
}

// encode is for the stage's own types, all of which can be encoded.
func encode(value any) []byte {
	if value == nil {
		return nil
	}
	text, _ := json.Marshal(value)
	return text
}

// refusal is an answer to the set-up that is no success.
type refusal struct {
	status  int
	message string
}

func (r refusal) Error() string { return fmt.Sprintf("%q (HTTP %d)", r.message, r.status) }

// call makes a request of the set-up, and returns the token that came with the reply.
func (s *Stage) call(ctx context.Context, method, path string, header http.Header, body, reply any) (string, error) {
	if err := ctx.Err(); err != nil {
		return "", err
	}
	request, err := http.NewRequestWithContext(context.WithoutCancel(ctx), method, s.URL+path, bytes.NewReader(encode(body)))
	if err != nil {
		return "", err
	}
	request.Header = header
	if body != nil {
		header.Set("Content-Type", "application/json")
	}
	response, err := s.client.Do(request)
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }() // it was only read
	text, err := io.ReadAll(io.LimitReader(response.Body, 16<<20))
	switch {
	case response.StatusCode >= http.StatusMultipleChoices:
		return "", refusal{response.StatusCode, cmp.Or(gjson.GetBytes(text, "error.message").Str, http.StatusText(response.StatusCode))}
	case err == nil && reply != nil:
		err = json.Unmarshal(text, reply)
	}
	return response.Header.Get(subjectHeader), err
}

func (s *Stage) asAdmin(ctx context.Context, method, path string, body, reply any) error {
	_, err := s.call(ctx, method, path, http.Header{callerHeader: {s.Caller()}}, body, reply)
	return err
}

// create returns the id of a new resource.
func (s *Stage) create(ctx context.Context, path, kind string, fields record) (string, error) {
	var made map[string]struct{ ID string }
	err := s.asAdmin(ctx, http.MethodPost, path, map[string]record{kind: fields}, &made)
	if err == nil && made[kind].ID == "" {
		err = fmt.Errorf("the reply holds no %s", kind)
	}
	return made[kind].ID, err
}

// issue logs in, and notes how long the cloud's tokens live.
func (s *Stage) issue(ctx context.Context, l login) (string, error) {
	var reply struct {
		Token struct {
			IssuedAt  time.Time `json:"issued_at"`
			ExpiresAt time.Time `json:"expires_at"`
		}
	}
	text, err := s.call(ctx, http.MethodPost, tokensPath+"?nocatalog", http.Header{}, l, &reply)
	if err != nil {
		return "", fmt.Errorf("logging in as a test user: %w", err)
	}
	if l.Auth.Identity.Password != nil {
		s.lifetime.Store(int64(max(reply.Token.ExpiresAt.Sub(reply.Token.IssuedAt), time.Second)))
	}
	return text, nil
}

// each makes a few calls at a time, until one fails or ctx ends.
func each(ctx context.Context, count int, call func(i int) error) error {
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(4)
	for i := 0; i < count && running.Err() == nil; i++ {
		group.Go(func() error { return call(i) })
	}
	return cmp.Or(group.Wait(), ctx.Err())
}
