package v2api

import (
	"maps"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/identityapi"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const userPath = v2Root + "/users/{user_id}"

type userView struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Username string `json:"username"`
	Enabled  bool   `json:"enabled"`
	TenantID string `json:"tenantId,omitempty"`
}

func showV2User(c *pipeline.Call, u *identity.User) jsonbody.With {
	view := userView{u.ID, u.Name, u.Name, identityapi.IsEnabled(c, u), u.DefaultProjectID}
	return jsonbody.With{Fields: view, Extra: u.ShownExtra().Without(isV2UserKey)}
}

// isV2UserKey reports whether v2.0 has a field of its own with an extra attribute's key.
func isV2UserKey(key string) bool { return key == "username" || key == "tenantId" }

func userRoutes() []pipeline.Route {
	col := &v2Collection[identity.User]{
		Collection: shownAs(identityapi.Users, showV2User),
		name:       "user", path: v2Root + "/users", translate: translateV2User,
		listed: new(crud.Equals(identityapi.UserDomain, identity.UsersByDomain, resource.DefaultDomainID)),
	}
	col.Save = saveV2User
	r := col.v2Routes()
	all := r.All()
	for _, field := range []string{"password", "enabled", "tenant"} {
		for _, under := range []string{"/", "/OS-KSADM/"} {
			r.Update.Path = userPath + under + field
			all = append(all, r.Update)
		}
	}
	return all
}

func translateV2User(in *jsonbody.Object, fields bodyFields, creating bool) {
	if fields["name"] != nil {
		delete(fields, "username")
	}
	fields.rename("username", "name")
	fields.rename("tenantId", "default_project_id")
	fields.rename("OS-KSADM:password", "password")
	fields.rename("OS_KSADM_password", "password")
	// However else a password is spelled, it must not become an extra attribute.
	for key := range maps.Keys(fields) {
		if key != "password" && strings.Contains(strings.ToLower(key), "password") {
			delete(fields, key)
		}
	}
	if creating {
		fields.inDefaultDomain(in)
	}
}

// saveV2User moves the member role along with the user's tenant.
func saveV2User(c *pipeline.Call, tx *state.Tx, old, u *identity.User) error {
	c.ForgetChanges()
	var from string
	if old != nil {
		from = old.DefaultProjectID
	}
	err := identityapi.Users.Save(c, tx, old, u)
	if err != nil || from == u.DefaultProjectID {
		return err
	}
	err = leaveTenant(c, tx, u.ID, from)
	if err != nil || u.DefaultProjectID == "" {
		return err
	}
	return joinTenant(c, tx, u.ID, u.DefaultProjectID)
}
