package delegation

import (
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/orderedid"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// AccessRule is one kind of request that an application credential may make.
// Each service's middleware enforces its own, and Quoin those for "identity".
type AccessRule struct {
	ID      string `msgpack:"id" json:"id"`
	UserID  string `msgpack:"user" json:"-"`
	Service string `msgpack:"service" json:"service"`
	Method  string `msgpack:"method" json:"method"`
	// Path may hold * or {name} for one segment, and ** for any number.
	Path string `msgpack:"path" json:"path"`
}

func (r *AccessRule) content() string { return state.Join(r.UserID, r.Service, r.Method, r.Path) }

// The table of access rules, and its indexes.
var (
	Rules          = state.NewTable("access_rule", "Access Rule", func(r *AccessRule) string { return r.ID })
	RulesByUser    = Rules.Index(func(r *AccessRule) string { return r.UserID })
	rulesByContent = Rules.Index((*AccessRule).content)

	_ = Rules.CheckDelete(checkUnused)
)

func checkUnused(v state.View, r *AccessRule) error {
	if applicationsByRule.Find(v, r.ID) != nil {
		return fault.Forbidden.Errorf("May not delete access rule in use")
	}
	return nil
}

// ruleID returns the id of the user's rule that has want's id or its content, and
// stages a new one if there is none.
func ruleID(tx *state.Tx, want AccessRule, ids *orderedid.Sequence) (string, error) {
	if found := Rules.Find(tx, want.ID); found != nil && found.UserID == want.UserID {
		return found.ID, nil
	}
	if want.Service == "" {
		return "", fault.Missing("Access Rule", want.ID)
	}
	if found := rulesByContent.Find(tx, want.content()); found != nil {
		return found.ID, nil
	}
	want.ID = ids.Next()
	return want.ID, Rules.Put(tx, &want)
}

// Permits reports whether a delegation's access rules let it make a request.
func (d *Resolved) Permits(service, method, path string) bool {
	if len(d.Rules) == 0 {
		return true
	}
	matcher := newPathMatcher(path)
	return matcher != nil && slices.ContainsFunc(d.Rules, func(r *AccessRule) bool {
		return r.Service == service && r.Method == method && matcher.matches(r.Path)
	})
}
