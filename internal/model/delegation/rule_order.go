package delegation

import (
	"github.com/quoin-identity/quoin/internal/model/orderedid"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// RulesInOrder returns a user's access rules in the order of their making.
//
// A rule that was imported, or made by an earlier version, has a random id. Those come first,
// in an order that agrees with each of the user's credentials unless they contradict each other.
func RulesInOrder(v state.View, userID string) []*AccessRule {
	var random, ordered []*AccessRule
	for r := range RulesByUser.All(v, userID) {
		if orderedid.Is(r.ID) {
			ordered = append(ordered, r)
		} else {
			random = append(random, r)
		}
	}
	if len(random) == 0 {
		return ordered
	}
	order := ruleOrder{view: v, before: map[string][]string{}, placed: map[string]bool{}}
	var lasts []string
	for a := range ApplicationCredentialsByUser.All(v, userID) {
		if last := order.follow(a); last != "" {
			lasts = append(lasts, last)
		}
	}
	for _, id := range lasts { // which keeps a credential's rules together
		order.place(id)
	}
	for _, r := range random { // for those that no credential uses any more
		order.place(r.ID)
	}
	return append(order.rules, ordered...)
}

// ruleOrder sorts the rules that have random ids.
type ruleOrder struct {
	view state.View
	// before has, for each rule, those that some credential has just before it.
	before map[string][]string
	placed map[string]bool
	rules  []*AccessRule
}

// follow notes the order of a credential's rules, and returns the last of them.
func (o *ruleOrder) follow(a *ApplicationCredential) (last string) {
	for _, id := range a.RuleIDs {
		if orderedid.Is(id) {
			continue
		}
		if last != "" {
			o.before[id] = append(o.before[id], last)
		}
		last = id
	}
	return last
}

// place appends a rule, after those that come before it.
func (o *ruleOrder) place(id string) {
	if o.placed[id] {
		return
	}
	o.placed[id] = true
	for _, earlier := range o.before[id] {
		o.place(earlier)
	}
	o.rules = append(o.rules, Rules.Find(o.view, id))
}
