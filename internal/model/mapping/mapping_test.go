package mapping

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

func sample() Assertion {
	a := Assertion{}
	for name, value := range map[string]string{
		"name": "ann", "roles": "dev;ops;admin", "org": "x.example", "listed": "['a', 'b']", "long": strings.Repeat("a", 60) + "!",
		"foreign": GroupValue("ü", "D"), "projects": `[{"name":"p","roles":[{"name":"member"}]}]`,
	} {
		a.Set(name, value)
	}
	return a
}

// apply returns the result of one rule as JSON, or the error's text.
func apply(version, remote, local string) string {
	rules, err := Parse(fmt.Appendf(nil, `[{"remote":[%s],"local":[%s]}]`, remote, local), version)
	if err != nil {
		return err.Error()
	}
	result, err := rules.Apply(sample())
	if err != nil {
		return err.Error()
	}
	text, _ := json.Marshal(result)
	return string(text)
}

func TestARemoteMatchesAsItsListSays(t *testing.T) {
	for remote, matches := range map[string]bool{
		`{"type":"name"}`: true, `{"type":"Name"}`: false, `{"type":"name"},{"type":"absent"}`: false,
		`{"type":"roles","any_one_of":["x","ops"]}`: true, `{"type":"roles","any_one_of":["op","OPS"]}`: false, `{"type":"roles","any_one_of":[]}`: false,
		`{"type":"roles","not_any_of":["x"]}`: true, `{"type":"roles","not_any_of":["x","admin"]}`: false, `{"type":"absent","not_any_of":["x"]}`: false,
		`{"type":"org","any_one_of":["\\.ex"],"regex":true}`: true, `{"type":"org","any_one_of":["^ex"],"regex":true}`: false,
		`{"type":"org","any_one_of":["^(?!y)(?P<n>.)"],"regex":true}`: true, `{"type":"roles","not_any_of":["^ad"],"regex":true}`: false,
		`{"type":"roles","whitelist":["none"]}`: true,
	} {
		if got := apply(Version1, remote, "{}"); (got != ErrNoMatch.Error()) != matches || (matches && !gjson.Valid(got)) {
			t.Errorf("%s gives %s", remote, got)
		}
	}
}

func TestALocalIsFilledFromTheRemotesValues(t *testing.T) {
	const groups, names = `{"groups":"{0}","domain":{"id":"d"}}`, "group_names.#.name"
	for _, c := range [][5]string{
		{Version1, `{"type":"roles","any_one_of":["dev"]},{"type":"name"},{"type":"org"}`, `{"user":{"name":"{0}@{1} {{x}}"}}`, "user", `{"name":"ann@x.example {x}","type":"ephemeral"}`},
		{Version1, `{"type":"roles"}`, `{"user":{"name":"{0[1]}","id":"{0}"}}`, "user.[name,id]", `["ops","['dev', 'ops', 'admin']"]`},
		{Version1, `{"type":"name"}`, `{"user":{"name":"first"}},{"user":{"name":"second"}}`, "user.name", `"first"`},
		{Version1, `{"type":"roles"}`, groups, names, `["dev","ops","admin"]`},
		{Version1, `{"type":"roles","whitelist":["ops","x"]}`, groups, names, `["ops"]`},
		{Version1, `{"type":"roles","blacklist":["^[ad]"],"regex":true}`, groups, names, `["ops"]`},
		{Version1, `{"type":"listed"}`, groups, names, `["a","b"]`},
		{Version1, `{"type":"listed","blacklist":["a"]}`, groups, names, `["['a', 'b']"]`},
		{Version1, `{"type":"foreign"}`, `{"groups":"{0}"}`, "group_names", `[{"name":"ü","domain":{"name":"D"}}]`},
		{Version1, `{"type":"roles"}`, `{"group_ids":"{0}"},{"group":{"id":"dev"}}`, "group_ids", `["admin","dev","ops"]`},
		{Version1, `{"type":"name"}`, `{"domain":{"id":"d"},"user":{"name":"n"},"projects":[{"name":"of {0}","roles":[]}]}`, "[user.domain,projects]", `[[{"name":"of ann","roles":[]}]]`},
		{Version2, `{"type":"name"}`, `{"domain":{"id":"d"},"user":{"name":"n"},"projects":[{"name":"p","roles":[]}]}`, "[user.domain.id,projects.0.domain.id]", `["d","d"]`},
		{Version3, `{"type":"projects"}`, `{"projects_json":"{0}"}`, "projects", `[{"name":"p","roles":[{"name":"member"}]}]`},
	} {
		if got := apply(c[0], c[1], c[2]); gjson.Get(got, c[3]).Raw != c[4] {
			t.Errorf("%s and %s give %s", c[1], c[2], got)
		}
	}
}

func TestAMistakeIsNamed(t *testing.T) {
	for _, c := range [][4]string{
		{"4.0", `{"type":"name"}`, `{}`, "schema_version"},
		{Version1, ``, `{}`, "rule 1: it must have"},
		{Version1, `{"type":"name","any_one_of":[],"blacklist":[]}`, `{}`, "at most one of"},
		{Version1, `{"type":"name","any_one_of":["("],"regex":true}`, `{}`, "not a regular expression"},
		{Version1, `{"type":"name"}`, `{"usr":{}}`, `unknown field "usr"`},
		{Version1, `{"type":"name"}`, `{"user":{"name":1}}`, "must not be a JSON number"},
		{Version1, `{"type":"name"}`, `{"group":{"name":"g"}}`, "a name and a domain"},
		{Version1, `{"type":"name"}`, `{"groups":"{0}"}`, "needs a domain"},
		{Version1, `{"type":"name"}`, `{"user":{"name":"{1}"}}`, "no value {1}"},
		{Version2, `{"type":"name"}`, `{"projects_json":"{0}"}`, "needs schema_version 3.0"},
		{Version1, `{"type":"long","not_any_of":["^(a+)+$"],"regex":true}`, `{}`, "takes too long"},
	} {
		if got := apply(c[0], c[1], c[2]); !strings.Contains(got, c[3]) {
			t.Errorf("%s and %s give %s", c[1], c[2], got)
		}
	}
}
