package resourceapi

import (
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// idTree is projects' ids, nested. An empty one is null.
type idTree map[string]idTree

// showProjectInTree shows a project, with its parents or its subtree if asked.
func (api *API) showProjectInTree(c *pipeline.Call) (*pipeline.Reply, error) {
	p, relatives := api.Projects.At(c), pipeline.Object{}
	for _, side := range []string{"parents", "subtree"} {
		if c.Flag(side+"_as_list") && c.Flag(side+"_as_ids") {
			return nil, fault.Invalid.Errorf("Cannot use %s_as_list and %s_as_ids query params at the same time.", side, side)
		}
	}
	if c.Flag("parents_as_list") {
		relatives["parents"] = listRelatives(c, resource.Ancestors(c.View, p))
	} else if c.Flag("parents_as_ids") {
		var tree idTree
		for _, ancestor := range slices.Backward(resource.Ancestors(c.View, p)) {
			tree = idTree{ancestor.ID: tree}
		}
		relatives["parents"] = tree
	}
	if c.Flag("subtree_as_list") {
		relatives["subtree"] = listRelatives(c, slices.Collect(resource.Subtree(c.View, p.ID)))
	} else if c.Flag("subtree_as_ids") {
		relatives["subtree"] = subtreeIDs(c.View, p.ID)
	}
	return pipeline.OK(pipeline.Object{"project": pipeline.WithMore{Record: ShowProject(c, p), More: relatives}})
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
func listRelatives(c *pipeline.Call, relatives []*resource.Project) []pipeline.Object {
	shown := []pipeline.Object{}
	for _, p := range relatives {
		if len(assignment.Global(assignment.Effective(c.View, c.Caller.User.ID, format.Scope{Kind: format.Project, ID: p.ID}, c.Caller.GroupIDs...))) == 0 {
			continue
		}
		more := pipeline.Object{}
		if c.Flag("include_limits") {
			all := []limitView{}
			for l := range limit.LimitsByOwner.All(c.View, p.ID) {
				all = append(all, viewLimit(l, pipeline.SelfLink{}))
			}
			more["limits"] = all
		}
		shown = append(shown, pipeline.Object{"project": pipeline.WithMore{Record: ShowProject(c, p), More: more}})
	}
	return shown
}
