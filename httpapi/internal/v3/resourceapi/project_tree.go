package resourceapi

import (
	"iter"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/stream"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// showProjectInTree shows a project, with its parents or its subtree if asked.
func (api *API) showProjectInTree(c *pipeline.Call) (*pipeline.Reply, error) {
	p, anyRelatives := api.Projects.At(c), false
	for _, side := range []string{"parents", "subtree"} {
		asList, asIDs := c.Flag(side+"_as_list"), c.Flag(side+"_as_ids")
		if asList && asIDs {
			return nil, fault.Invalid.Errorf("Cannot use %s_as_list and %s_as_ids query params at the same time.", side, side)
		}
		anyRelatives = anyRelatives || asList || asIDs
	}
	if !anyRelatives {
		return api.Projects.ShowOne(c)
	}
	return pipeline.OK(stream.JSON(func(w *stream.Writer) {
		w.Object(func() {
			w.Key("project")
			w.Object(func() {
				w.MembersOf(ShowProject(c, p))
				writeParents(c, w, p)
				writeSubtree(c, w, p)
			})
		})
	}))
}

// idTree is projects' ids, nested. An empty one is null.
type idTree map[string]idTree

func writeParents(c *pipeline.Call, w *stream.Writer, p *resource.Project) {
	switch {
	case c.Flag("parents_as_list"):
		w.Key("parents")
		w.List(showRelatives(c, slices.Values(resource.Ancestors(c.View, p))))
	case c.Flag("parents_as_ids"):
		var tree idTree
		for _, ancestor := range slices.Backward(resource.Ancestors(c.View, p)) {
			tree = idTree{ancestor.ID: tree}
		}
		w.Key("parents")
		w.Value(tree)
	}
}

func writeSubtree(c *pipeline.Call, w *stream.Writer, p *resource.Project) {
	switch {
	case c.Flag("subtree_as_list"):
		w.Key("subtree")
		w.List(showRelatives(c, resource.Subtree(c.View, p.ID)))
	case c.Flag("subtree_as_ids"):
		w.Key("subtree")
		writeIDsBelow(c.View, w, p.ID)
	}
}

// writeIDsBelow writes the [idTree] of a project's subtree.
func writeIDsBelow(v state.View, w *stream.Writer, id string) {
	if resource.ProjectsByParent.Find(v, id) == nil {
		w.Value(nil)
		return
	}
	w.Object(func() {
		for child := range resource.ProjectsByParent.All(v, id) {
			if w.Failed() {
				return
			}
			w.Key(child.ID)
			writeIDsBelow(v, w, child.ID)
		}
	})
}

// showRelatives shows those of some projects on which the caller's user has a role.
func showRelatives(c *pipeline.Call, relatives iter.Seq[*resource.Project]) iter.Seq[any] {
	return func(yield func(any) bool) {
		reach := assignment.ReachOf(c.View, c.Caller.User.ID, format.Project, c.Caller.GroupIDs...)
		for p := range relatives {
			if reach.Has(p) && !yield(showRelative(c, p)) {
				return
			}
		}
	}
}

func showRelative(c *pipeline.Call, p *resource.Project) pipeline.Object {
	more := pipeline.Object{}
	if c.Flag("include_limits") {
		all := []limitView{}
		for l := range limit.LimitsByOwner.All(c.View, p.ID) {
			all = append(all, viewLimit(l, pipeline.SelfLink{}))
		}
		more["limits"] = all
	}
	return pipeline.Object{"project": pipeline.WithMore{Record: ShowProject(c, p), More: more}}
}
