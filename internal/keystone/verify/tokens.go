package verify

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const tokensPath = "/auth/tokens"

// exchange returns Keystone's token for the login's on another scope, or nothing.
func (c *comparison) exchange(ctx context.Context, scope string) (string, error) {
	body := fmt.Sprintf(`{"auth":{"identity":{"methods":["token"],"token":{"id":%q}},"scope":%s}}`, c.Login, scope)
	r, err := c.Keystone.ask(ctx, http.MethodPost, tokensPath, body, http.Header{})
	return r.token, err
}

// begin chooses the caller. Some lists are whole only to a token on the system.
func (c *comparison) begin(ctx context.Context) error {
	caller, err := c.exchange(ctx, `{"system":{"all":true}}`)
	if caller == "" {
		caller = c.Login
	}
	c.header = http.Header{"X-Auth-Token": {caller}, "Openstack-Identity-Access-Rules": {"1"}}
	if err != nil {
		return err
	}
	r, err := c.validate(ctx, c.Quoin, caller)
	if err != nil {
		return err
	} else if r.status != http.StatusOK {
		return fmt.Errorf("the Quoin at %s answers %d to Keystone's token: import again if Keystone's keys have been rotated, or serve with fernet-keys", c.Quoin.URL, r.status)
	}
	issued, _ := jsonbody.ParseTime(text(r.body, "issued_at"))
	expiry, _ := jsonbody.ParseTime(text(r.body, "expires_at"))
	c.lifetime = max(expiry.Sub(issued), time.Minute)
	return c.checkDistinct(ctx)
}

// checkDistinct keeps a server from being compared with itself, which could not fail.
func (c *comparison) checkDistinct(ctx context.Context) error {
	var isQuoin [2]bool
	for i, s := range []Server{c.Keystone, c.Quoin} {
		r, err := s.ask(ctx, http.MethodGet, "/OS_REVOKE/events?revoked_since=9999-01-01T00:00:00Z", "", c.header)
		if err != nil {
			return err
		}
		isQuoin[i] = r.status != http.StatusNotFound
	}
	if isQuoin != [2]bool{false, true} {
		return errors.New("the login must be at a Keystone, and --quoin-url at a Quoin")
	}
	return nil
}

func (c *comparison) validate(ctx context.Context, s Server, subject string) (reply, error) {
	header := c.header.Clone()
	header.Set("X-Subject-Token", subject)
	r, err := s.ask(ctx, http.MethodGet, tokensPath, "", header)
	r.body, _ = r.body["token"].(object)
	if r.body["OS-TRUST:trust"] != nil {
		delete(r.body, "is_admin_project") // which Keystone leaves out there
	}
	only(r.body["roles"], "id", "name")
	return r, err
}

// tokens compares the operator's, and the login's on a few of its scopes.
func (c *comparison) tokens(ctx context.Context) error {
	scopes := []string{`"unscoped"`}
	for kind, key := range map[string]string{"project": "projects", "domain": "domains"} {
		items, _, err := c.Keystone.list(ctx, "/auth/"+key, key, http.Header{"X-Auth-Token": {c.Login}})
		if err != nil {
			return err
		}
		for _, item := range items[:min(len(items), 20)] {
			scopes = append(scopes, fmt.Sprintf(`{%q:{"id":%s}}`, kind, canonical(item["id"])))
		}
	}
	err := errors.Join(c.token(ctx, "the login's token", c.Login), c.token(ctx, "the caller's token", c.header.Get("X-Auth-Token")))
	for i := 0; err == nil && i < len(scopes); i++ {
		var subject string
		subject, err = c.exchange(ctx, scopes[i])
		if subject != "" {
			err = c.token(ctx, "a token on "+scopes[i], subject)
		}
	}
	for i := 0; err == nil && i < len(c.Tokens); i++ {
		err = c.token(ctx, fmt.Sprint("token ", i+1, " of the file"), c.Tokens[i])
	}
	return err
}

func (c *comparison) token(ctx context.Context, name, subject string) error {
	theirs, theirErr := c.validate(ctx, c.Keystone, subject)
	ours, ourErr := c.validate(ctx, c.Quoin, subject)
	if err := errors.Join(theirErr, ourErr); err != nil {
		return err
	}
	dead := func(r reply) bool {
		return r.status >= http.StatusBadRequest && r.status < http.StatusInternalServerError
	}
	c.count(0, 1)
	switch {
	case dead(theirs) && dead(ours):
	case theirs.status != http.StatusOK || ours.status != http.StatusOK:
		c.differ(name, fmt.Sprintf("Keystone answers %d and Quoin %d", theirs.status, ours.status))
	default:
		c.differ(name, contrast(theirs.body, ours.body)...)
	}
	return nil
}
