package resourceapi

import (
	"net/http"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	tagsPath = "/v3/projects/{project_id}/tags"
	tagPath  = tagsPath + "/{value}"
)

func (api *API) tagRoutes() []pipeline.Route {
	return []pipeline.Route{
		{Method: http.MethodGet, Path: tagsPath, Rule: "identity:list_project_tags", Handle: api.listTags},
		{Method: http.MethodPut, Path: tagsPath, Rule: "identity:update_project_tags", Handle: replaceTags},
		{Method: http.MethodDelete, Path: tagsPath, Rule: "identity:delete_project_tags", Handle: deleteTags},
		{Method: http.MethodGet, Path: tagPath, Rule: "identity:get_project_tag", Rel: "project_tags", Handle: api.checkTag},
		{Method: http.MethodPut, Path: tagPath, Rule: "identity:create_project_tag", Handle: addTag},
		{Method: http.MethodDelete, Path: tagPath, Rule: "identity:delete_project_tag", Handle: deleteTag},
	}
}

var tagFilters = []crud.Filter[resource.Project]{
	tagFilter("tags", true, true), tagFilter("tags-any", false, true),
	tagFilter("not-tags", true, false), tagFilter("not-tags-any", false, false),
}

// tagFilter keeps, or drops, the projects that have all, or any, of some tags.
func tagFilter(key string, all, keep bool) crud.Filter[resource.Project] {
	return crud.Filter[resource.Project]{Key: key, Parse: func(_, value string) (crud.Condition[resource.Project], error) {
		tags := strings.Split(value, ",")
		return crud.Condition[resource.Project]{Holds: func(p *resource.Project) bool {
			decided := slices.ContainsFunc(tags, func(tag string) bool { return slices.Contains(p.Tags, tag) != all })
			return (decided != all) == keep
		}}, nil
	}}
}

func readTags(in *jsonbody.Object, tags *[]string) {
	hasTags := in.Texts("tags", tags, resource.MaxTagLength)
	if hasTags {
		for i, tag := range *tags {
			(*tags)[i] = strings.TrimSpace(tag)
		}
	}
}

func tagsReply(c *pipeline.Call, tags []string) (*pipeline.Reply, error) {
	return pipeline.OK(pipeline.Object{"tags": append([]string{}, tags...), "links": c.Here()})
}

func (api *API) listTags(c *pipeline.Call) (*pipeline.Reply, error) {
	return tagsReply(c, api.Projects.At(c).Tags)
}

// changeTags replaces the project's tags by what change makes of a copy of them.
func changeTags(c *pipeline.Call, change func([]string) ([]string, error)) error {
	return c.Update(func(tx *state.Tx) error {
		old, err := resource.Projects.Get(tx, c.Params["project_id"])
		if err != nil {
			return err
		}
		p := *old
		p.Tags, err = change(slices.Clone(old.Tags))
		if err != nil {
			return err
		}
		return resource.Update(tx, old, &p)
	})
}

func replaceTags(c *pipeline.Call) (*pipeline.Reply, error) {
	var tags []string
	c.Body.Require("tags")
	readTags(c.Body, &tags)
	if err := changeTags(c, func([]string) ([]string, error) { return tags, c.Body.Err() }); err != nil {
		return nil, err
	}
	return tagsReply(c, tags)
}

func deleteTags(c *pipeline.Call) (*pipeline.Reply, error) {
	return pipeline.Done(changeTags(c, func([]string) ([]string, error) { return nil, nil }))
}

func findTag(c *pipeline.Call, tags []string) (int, error) {
	if i := slices.Index(tags, c.Params["value"]); i >= 0 {
		return i, nil
	}
	return 0, fault.Missing("project tag", c.Params["value"])
}

func (api *API) checkTag(c *pipeline.Call) (*pipeline.Reply, error) {
	_, err := findTag(c, api.Projects.At(c).Tags)
	return pipeline.Done(err)
}

func addTag(c *pipeline.Call) (*pipeline.Reply, error) {
	tag := strings.TrimSpace(c.Params["value"])
	err := changeTags(c, func(tags []string) ([]string, error) { return append(tags, tag), nil })
	return (&pipeline.Reply{Status: http.StatusCreated}).With("Location", c.URL(tagPath, c.Params["project_id"], tag)), err
}

func deleteTag(c *pipeline.Call) (*pipeline.Reply, error) {
	return pipeline.Done(changeTags(c, func(tags []string) ([]string, error) {
		i, err := findTag(c, tags)
		if err != nil {
			return nil, err
		}
		return slices.Delete(tags, i, i+1), nil
	}))
}
