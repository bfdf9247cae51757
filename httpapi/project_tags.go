package httpapi

import (
	"net/http"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	tagsPath = "/v3/projects/{project_id}/tags"
	tagPath  = tagsPath + "/{value}"
)

func (api *resourceAPI) tagRoutes() []route {
	return []route{
		{method: http.MethodGet, path: tagsPath, rule: "identity:list_project_tags", handle: api.listTags},
		{method: http.MethodPut, path: tagsPath, rule: "identity:update_project_tags", handle: replaceTags},
		{method: http.MethodDelete, path: tagsPath, rule: "identity:delete_project_tags", handle: deleteTags},
		{method: http.MethodGet, path: tagPath, rule: "identity:get_project_tag", rel: "project_tags", handle: api.checkTag},
		{method: http.MethodPut, path: tagPath, rule: "identity:create_project_tag", handle: addTag},
		{method: http.MethodDelete, path: tagPath, rule: "identity:delete_project_tag", handle: deleteTag},
	}
}

var tagFilters = []filter[resource.Project]{
	tagFilter("tags", true, true), tagFilter("tags-any", false, true),
	tagFilter("not-tags", true, false), tagFilter("not-tags-any", false, false),
}

// tagFilter keeps, or drops, the projects that have all, or any, of some tags.
func tagFilter(key string, all, keep bool) filter[resource.Project] {
	return filter[resource.Project]{key, func(_, value string) (condition[resource.Project], error) {
		tags := strings.Split(value, ",")
		return condition[resource.Project]{holds: func(p *resource.Project) bool {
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

func tagsReply(c *call, tags []string) (*reply, error) {
	return ok(object{"tags": append([]string{}, tags...), "links": c.here()})
}

func (api *resourceAPI) listTags(c *call) (*reply, error) {
	return tagsReply(c, api.projects.at(c).Tags)
}

// changeTags replaces the project's tags by what change makes of a copy of them.
func changeTags(c *call, change func([]string) ([]string, error)) error {
	return c.update(func(tx *state.Tx) error {
		old, err := resource.Projects.Get(tx, c.params["project_id"])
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

func replaceTags(c *call) (*reply, error) {
	var tags []string
	c.body.Require("tags")
	readTags(c.body, &tags)
	if err := changeTags(c, func([]string) ([]string, error) { return tags, c.body.Err() }); err != nil {
		return nil, err
	}
	return tagsReply(c, tags)
}

func deleteTags(c *call) (*reply, error) {
	return done(changeTags(c, func([]string) ([]string, error) { return nil, nil }))
}

func findTag(c *call, tags []string) (int, error) {
	if i := slices.Index(tags, c.params["value"]); i >= 0 {
		return i, nil
	}
	return 0, fault.Missing("project tag", c.params["value"])
}

func (api *resourceAPI) checkTag(c *call) (*reply, error) {
	_, err := findTag(c, api.projects.at(c).Tags)
	return done(err)
}

func addTag(c *call) (*reply, error) {
	tag := strings.TrimSpace(c.params["value"])
	err := changeTags(c, func(tags []string) ([]string, error) { return append(tags, tag), nil })
	return (&reply{status: http.StatusCreated}).with("Location", c.url(tagPath, c.params["project_id"], tag)), err
}

func deleteTag(c *call) (*reply, error) {
	return done(changeTags(c, func(tags []string) ([]string, error) {
		i, err := findTag(c, tags)
		if err != nil {
			return nil, err
		}
		return slices.Delete(tags, i, i+1), nil
	}))
}
