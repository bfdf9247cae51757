package cloudlogin

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// entry is what the files, or the variables, say of one cloud.
type entry struct {
	Auth    map[string]value `yaml:"auth"`
	Regions []region         `yaml:"regions"`
	// Beside has every other key. Most are for other services.
	Beside map[string]value `yaml:",inline"`
}

// value is text as it was typed, even where YAML would take it for a number or a boolean.
type value struct {
	text string
	// compound is set for a list or a mapping, which has no text.
	compound bool
}

// UnmarshalYAML implements [yaml.Unmarshaler].
func (v *value) UnmarshalYAML(node *yaml.Node) error {
	v.text, v.compound = node.Value, node.Kind != yaml.ScalarNode
	return nil
}

// region is a name, or a name and the settings that differ there.
type region struct {
	Name   string `yaml:"name"`
	Values *entry `yaml:"values"`
}

// UnmarshalYAML implements [yaml.Unmarshaler].
func (r *region) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode {
		r.Name = node.Value
		return nil
	}
	type plain region
	return node.Decode((*plain)(r))
}

func fromVariables() entry {
	e := entry{Beside: map[string]value{}}
	for _, variable := range os.Environ() {
		name, text, _ := strings.Cut(variable, "=")
		key, ours := strings.CutPrefix(name, "OS_")
		if ours && text != "" {
			e.Beside[strings.ToLower(key)] = value{text: text}
		}
	}
	return e
}

// overlay returns an entry with the keys of both, with underscores for their dashes.
func overlay(under, over entry) entry {
	e := entry{Auth: mergeKeys(under.Auth, over.Auth), Beside: mergeKeys(under.Beside, over.Beside), Regions: under.Regions}
	if over.Regions != nil || over.Beside["region_name"].text != "" {
		e.Regions = over.Regions
	}
	return e
}

func mergeKeys(layers ...map[string]value) map[string]value {
	merged := map[string]value{}
	for _, layer := range layers {
		for key, v := range layer {
			plain := strings.ReplaceAll(key, "-", "_")
			if _, both := layer[plain]; !both || key == plain {
				merged[plain] = v
			}
		}
	}
	return merged
}

// inRegion returns the entry as it is in the region that is asked for, or else in its first.
// A region that is not listed is an error only if the region decides which server is called.
func (e entry) inRegion(asked string) (entry, error) {
	if len(e.Regions) == 0 {
		first, _, _ := strings.Cut(e.Beside["region_name"].text, ",")
		e.Beside["region_name"] = value{text: cmp.Or(first, asked)}
		return e, nil
	}
	at := slices.IndexFunc(e.Regions, func(r region) bool { return r.Name == asked })
	chosen, anywhere := e.Regions[max(at, 0)], e.servers()
	if chosen.Values != nil {
		e = overlay(e, *chosen.Values)
	}
	if at < 0 && asked != "" && (e.servers() != anywhere || strings.Contains(anywhere, "{region_name}")) {
		return e, fmt.Errorf("OS_REGION_NAME is %q, which is not among the cloud's regions", asked)
	}
	e.Beside["region_name"] = value{text: chosen.Name}
	return e, nil
}

func (e entry) servers() string { return e.get("auth_url") + " " + e.get(overrideKey) }

// get returns the first of a setting's spellings that is given, in auth or else beside it.
func (e entry) get(spellings ...string) string {
	for _, key := range spellings {
		if text := cmp.Or(e.Auth[key].text, e.Beside[key].text); text != "" {
			return text
		}
	}
	return ""
}
