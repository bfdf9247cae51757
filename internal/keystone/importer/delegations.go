package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const spent = useless("they have been deleted or used up, or have expired")

func (b *builder) credentials() {
	each(b, "credential", b.Credentials, func(r *keystonedb.Credential) string { return r.ID }, func(r *keystonedb.Credential) error {
		blob, err := b.keys.Credentials.Decrypt(r.Encrypted, time.Time{}, 0)
		if err != nil {
			return fmt.Errorf("no key of [credential] key_repository, %s, decrypts them", b.source.CredentialKeys)
		}
		c := &credential.Credential{ID: r.ID, UserID: r.UserID, ProjectID: r.ProjectID, Type: r.Type}
		c.Extra, err = extraOf(r.Extra, "user_id", "project_id", "type", "blob", "encrypted_blob", "key_hash")
		if err != nil {
			return err
		}
		text := string(blob)
		if c.Type == credential.TypeEC2 { // which Keystone encodes once more, whether it is a string or an object
			_ = json.Unmarshal(blob, &text)
		}
		if _, err := credential.ParseEC2(text); err != nil && c.IsEC2() {
			return errors.New("an ec2 blob is not a JSON object of strings, with an access key")
		}
		c.Seal(b.master, text)
		return credential.Credentials.Put(b.tx, c)
	})
}

func (b *builder) trusts() {
	roles := groupBy(b.TrustRoles, func(r *keystonedb.TrustRole) string { return r.TrustID })
	rows := slices.Clone(b.Trusts)
	for i := range rows { // older releases kept these two in the extra column
		if r := &rows[i]; r.Depth == nil && r.ParentID == "" {
			a, _ := readAttributes(r.Extra) // whose mistakes are found below
			_, _ = a.take("redelegated_trust_id", &r.ParentID), a.take("redelegation_count", &r.Depth)
		}
	}
	rows = parentsFirst(rows, func(r *keystonedb.Trust) (string, string) { return r.ID, r.ParentID })
	each(b, "trust", rows, func(r *keystonedb.Trust) string { return r.ID }, func(r *keystonedb.Trust) (err error) {
		t := &delegation.Trust{
			Delegation: delegation.Delegation{ID: r.ID, UserID: r.TrustorID, ProjectID: r.ProjectID, ExpiresAt: cmp.Or(r.ExpiresMicros, int64(r.ExpiresAt))},
			TrusteeID:  r.TrusteeID, Impersonation: r.Impersonation, RemainingUses: r.RemainingUses, ParentID: r.ParentID, Depth: *cmp.Or(r.Depth, new(int64)),
		}
		if r.DeletedAt != 0 || !t.Usable(b.tx.Now().UnixMicro()) {
			return spent
		}
		for _, role := range roles[r.ID] {
			t.RoleIDs = append(t.RoleIDs, role.RoleID)
		}
		slices.Sort(t.RoleIDs)
		t.Extra, err = extraOf(r.Extra, "trustor_user_id", "trustee_user_id", "project_id", "impersonation", "expires_at", "deleted_at", "remaining_uses",
			"redelegated_trust_id", "redelegation_count", "allow_redelegation", "roles", "roles_links")
		return cmp.Or(err, orphan(delegation.Trusts.Put(b.tx, t)))
	})
}

// lendable drops the roles that have been deleted.
func (b *builder) lendable(table, id string, roleIDs []string) []string {
	slices.Sort(roleIDs)
	return slices.DeleteFunc(roleIDs, func(roleID string) bool {
		gone := assignment.Roles.Find(b.tx, roleID) == nil
		if gone {
			b.report.Left.add(table, "roles that they lend have been deleted", id+" "+roleID, 1)
		}
		return gone
	})
}

func (b *builder) oauth() {
	each(b, "consumer", b.Consumers, func(r *keystonedb.Consumer) string { return r.ID }, func(r *keystonedb.Consumer) error {
		extra, err := extraOf(r.Extra, "description", "secret")
		return cmp.Or(err, delegation.Consumers.Put(b.tx, &delegation.Consumer{ID: r.ID, Description: r.Description, Secret: delegation.SealSecret(b.master, r.ID, r.Secret), Extra: extra}))
	})
	each(b, "access_token", b.AccessTokens, func(r *keystonedb.AccessToken) string { return r.ID }, func(r *keystonedb.AccessToken) error {
		t, err := b.accessToken("access_token", r)
		if err != nil {
			return err
		}
		return orphan(delegation.AccessTokens.Put(b.tx, &t))
	})
	each(b, "request_token", b.RequestTokens, func(r *keystonedb.RequestToken) string { return r.ID }, func(r *keystonedb.RequestToken) (err error) {
		t := &delegation.RequestToken{}
		t.AccessToken, err = b.accessToken("request_token", &keystonedb.AccessToken{
			ID: r.ID, Secret: r.Secret, ConsumerID: r.ConsumerID, UserID: r.UserID, ProjectID: r.ProjectID, RoleIDs: r.RoleIDs, ExpiresAt: r.ExpiresAt,
		})
		if err != nil {
			return err
		} else if r.Verifier != "" {
			t.SealVerifier(b.master, r.Verifier)
		}
		return orphan(delegation.RequestTokens.Put(b.tx, t))
	})
}

func (b *builder) accessToken(table string, r *keystonedb.AccessToken) (delegation.AccessToken, error) {
	t := delegation.AccessToken{
		Delegation: delegation.Delegation{ID: r.ID, UserID: r.UserID, ProjectID: r.ProjectID},
		ConsumerID: r.ConsumerID, Secret: delegation.SealSecret(b.master, r.ID, r.Secret),
	}
	if expiry, ok := jsonbody.ParseTime(r.ExpiresAt); ok {
		t.ExpiresAt = expiry.UnixMicro()
	} else if r.ExpiresAt != "" {
		return t, errors.New("expires_at is not a time")
	}
	if t.Expired(b.tx.Now().UnixMicro()) {
		return t, spent
	}
	if json.Unmarshal([]byte(cmp.Or(r.RoleIDs, "null")), &t.RoleIDs) != nil {
		return t, errors.New("role_ids is not a JSON list of ids")
	}
	t.RoleIDs = b.lendable(table, r.ID, t.RoleIDs)
	return t, nil
}

func (b *builder) applications() {
	rules := groupBy(b.AccessRules, func(r *keystonedb.AccessRule) int64 { return r.InternalID })
	each(b, "access_rule", b.AccessRules, func(r *keystonedb.AccessRule) string { return r.ID }, func(r *keystonedb.AccessRule) error {
		if r.ID == "" || r.UserID == "" {
			return errors.New("there is no external_id or no user_id")
		}
		return orphan(delegation.Rules.Put(b.tx, &delegation.AccessRule{ID: r.ID, UserID: r.UserID, Service: r.Service, Method: r.Method, Path: r.Path}))
	})
	roles := groupBy(b.ApplicationRoles, func(r *keystonedb.ApplicationRole) int64 { return r.ApplicationID })
	links := groupBy(b.ApplicationRules, func(r *keystonedb.ApplicationRule) int64 { return r.ApplicationID })
	const table = "application_credential"
	each(b, table, b.Applications, func(r *keystonedb.Application) string { return r.ID }, func(r *keystonedb.Application) (err error) {
		a := &delegation.ApplicationCredential{
			Delegation: delegation.Delegation{ID: r.ID, UserID: r.UserID, ProjectID: r.ProjectID, ExpiresAt: r.ExpiresMicros},
			Name:       r.Name, Description: r.Description, Unrestricted: r.Unrestricted,
		}
		a.Hash, err = password.FromKeystone(r.Hash, b.source.MaxPasswordLength)
		if err != nil {
			return fmt.Errorf("the secret: %w", err)
		}
		for _, role := range roles[r.InternalID] {
			a.RoleIDs = append(a.RoleIDs, role.RoleID)
		}
		a.RoleIDs = b.lendable(table, r.ID, a.RoleIDs)
		// Keystone numbers rules as it makes them, and this list is all that can keep their order.
		slices.SortFunc(links[r.InternalID], func(x, y *keystonedb.ApplicationRule) int { return cmp.Compare(x.RuleID, y.RuleID) })
		for _, link := range links[r.InternalID] {
			// Without its rules it could do more than it can.
			if len(rules[link.RuleID]) == 0 || delegation.Rules.Find(b.tx, rules[link.RuleID][0].ID) == nil {
				return orphan(delegation.Rules.Missing(""))
			}
			a.RuleIDs = append(a.RuleIDs, rules[link.RuleID][0].ID)
		}
		return orphan(putNamed(b, delegation.ApplicationCredentials, a, func(a *delegation.ApplicationCredential) string { return a.Name },
			func() *delegation.ApplicationCredential {
				return delegation.ApplicationCredentialNamed(b.tx, a.UserID, a.Name)
			}))
	})
}
