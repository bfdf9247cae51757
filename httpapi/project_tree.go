package httpapi

import (
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// idTree is projects' ids, nested. An empty one is null.
type idTree map[string]idTree

// showProjectInTree shows a project, with its parents or its subtree if asked.
func (api *resourceAPI) showProjectInTree(c *call) (*reply, error) {
	p, relatives := api.projects.at(c), object{}
	for _, side := range []string{"parents", "subtree"} {
		if c.flag(side+"_as_list") && c.flag(side+"_as_ids") {
			return nil, fault.Invalid.Errorf("Cannot use %s_as_list and %s_as_ids query params at the same time.", side, side)
		}
	}
	if c.flag("parents_as_list") {
		relatives["parents"] = listRelatives(c, resource.Ancestors(c.view, p))
	} else if c.flag("parents_as_ids") {
		var tree idTree
		for _, ancestor := range slices.Backward(resource.Ancestors(c.view, p)) {
			tree = idTree{ancestor.ID: tree}
		}
		relatives["parents"] = tree
	}
	if c.flag("subtree_as_list") {
		relatives["subtree"] = listRelatives(c, slices.Collect(resource.Subtree(c.view, p.ID)))
	} else if c.flag("subtree_as_ids") {
		relatives["subtree"] = subtreeIDs(c.view, p.ID)
	}
	return ok(object{"project": withMore{showProject(c, p), relatives}})
}

func subtreeIDs(v state.View, id string) (tree idTree) {
	for child := range resource.ProjectsByParent.All(v, id) {
		if tree == nil {
			tree = idTree{}
		}
		tree[child.ID] = subtreeIDs(v, child.ID)
	}
	return tree
}

// listRelatives shows those of some projects on which the caller's user has a role.
func listRelatives(c *call, relatives []*resource.Project) []object {
	shown := []object{}
	for _, p := range relatives {
		if len(assignment.Global(assignment.Effective(c.view, c.caller.User.ID, format.Scope{Kind: format.Project, ID: p.ID}, c.caller.GroupIDs...))) == 0 {
			continue
		}
		more := object{}
		if c.flag("include_limits") {
			all := []limitView{}
			for l := range limit.LimitsByOwner.All(c.view, p.ID) {
				all = append(all, viewLimit(l, selfLink{}))
			}
			more["limits"] = all
		}
		shown = append(shown, object{"project": withMore{showProject(c, p), more}})
	}
	return shown
}
