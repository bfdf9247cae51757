package policy_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/policy"
)

// facts is a target, and a caller who has the roles a, b and None.
type facts struct {
	scope  format.ScopeKind
	values map[string]policy.Value
}

func (f *facts) ScopeKind() format.ScopeKind { return f.scope }
func (f *facts) HasRole(name string) bool    { return name == "a" || name == "b" || name == "None" }

func (f *facts) Has(attribute string, value policy.Value) bool {
	own, ok := f.values[attribute]
	return ok && own == value
}

func (f *facts) Fact(path string) (policy.Value, bool) {
	value, ok := f.values[path]
	return value, ok
}

var known = &facts{format.Project, map[string]policy.Value{
	"user_id": policy.Text("u"), "domain_id": policy.None, "joined": policy.Text("u-a%"), "flag": policy.Bool(true),
	"t.user": policy.Text("u"), "t.role": policy.Text("a"), "t.null": policy.None, "t.word": policy.Text("None"), "t.n": policy.Text("7"),
}}

func load(t *testing.T, text string) (*policy.Policy, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "policy.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return policy.Load(path)
}

func expectRule(t *testing.T, file string, want bool) {
	t.Helper()
	if p, err := load(t, file); err != nil || p.Allows("r", known, known) != want {
		t.Errorf("%s: want %v, got the opposite or: %v", file, want, err)
	}
}

func TestRulesMeanWhatTheyDoInOsloPolicy(t *testing.T) {
	for rule, want := range map[string]bool{
		"": true, "@": true, "!": false, "role:a": true, "role:c": false, "role:%(t.role)s": true, "role:%(t.absent)s": false,
		"role:a and role:c": false, "role:c OR role:b": true, "not role:c": true, "not not role:c": false,
		"role:a or role:c and !": true, "(role:a or role:c) and !": false, "not role:a or role:b": true, "not (role:a or role:b)": false,
		"((role:a)  and\n\t( role:b ))": true, "(user_id:%(t.user)s)": true, "rule:helper": true, "rule:admin_required": false,
		"user_id:u": true, "user_id:U": false, "user_id:%(t.role)s": false, "absent:%(t.absent)s": false, "joined:%(t.user)s-%(t.role)s%%": true,
		"'a':%(t.role)s": true, `"b":%(t.role)s`: false, "7:%(t.n)s": true, "True:%(flag)s": true, "flag:True": true, "flag:true": false,
		"None:%(t.null)s": true, "None:%(t.word)s": false, "None:%(t.absent)s": false, "domain_id:None": true,
		"domain_id:%(t.null)s": false, "domain_id:%(t.word)s": false,
	} {
		expectRule(t, "helper: role:b\nr: "+strconv.Quote(rule), want)
	}
}

func TestUnderNotValuesAreComparedAsPythonPrintsThem(t *testing.T) {
	caller := &facts{format.Project, map[string]policy.Value{
		"domain_id": policy.None, "name": policy.Text("None"), "joined": policy.Text("x-None"), "user_id": policy.Text("u"),
	}}
	for check, inPython := range map[string]bool{
		"domain_id:%(t.null)s": true, "domain_id:%(t.word)s": true, "name:%(t.null)s": true, "name:None": true, "domain_id:None": true,
		"None:%(t.word)s": true, "None:%(t.null)s": true, "joined:x-%(t.null)s": true, "'x-None':x-%(t.null)s": true, "role:%(t.null)s": true,
		"user_id:%(t.null)s": false, "domain_id:%(t.user)s": false, "absent:%(t.null)s": false, "'a':%(t.null)s": false, "domain_id:%(t.absent)s": false,
	} {
		p, err := load(t, fmt.Sprintf("direct: %q\nhelper: %q\nreferred: not rule:helper", "not "+check, check))
		if err != nil {
			t.Fatal(err)
		}
		for _, rule := range []string{"direct", "referred"} {
			if p.Allows(rule, caller, known) == inPython {
				t.Errorf("not %s, %s: want %v", check, rule, !inPython)
			}
		}
	}
	expectRule(t, "r: not not domain_id:%(t.null)s", false)
}

func TestAnExpressionInAListIsRefusedWithItsOwnLine(t *testing.T) {
	_, err := load(t, "x: &both role:a or role:b\nr:\n- [role:a]\n- [*both]\n")
	if err == nil || !strings.Contains(err.Error(), `line 4: rule "r" has "role:a or role:b"`) {
		t.Errorf("got %v", err)
	}
}

func TestAFileMayBeYAMLOrJSONAndUseTheOldListSyntax(t *testing.T) {
	for file, want := range map[string]bool{
		"{\n\t\"r\": \"role:a or role:x\\/y\"\n}": true, "\uFEFFr: role:a\r\n": true, "r: >\n  role:c or\n  role:a\n": true,
		"x: &same role:a\nr: *same": true, "r: '@'\nr: '!'": false, "": false, "# none\n---\n": false,
		"\u00e9: role:a\nr: rule:e\u0301": true, "r\u00a0: role:a": true,
		`{"r": []}`: true, `{"r": [[]]}`: false, `{"r": [["role:a", "role:c"]]}`: false, `{"r": [["role:a", "role:c"], ["role:b"]]}`: true,
		`{"r": ["role:c", "role:a"]}`: true, `{"r": [["role:a", ""]]}`: false,
	} {
		expectRule(t, file, want)
	}
}

func TestABrokenFileIsRefusedWithItsLineAndCause(t *testing.T) {
	for rule, cause := range map[string]string{
		`"role:a or"`: "ends", `"(role:a"`: "parenthesis", `"role:a)"`: `")"`, `"role:a role:b"`: `"role:b"`, `"admin"`: `"admin"`, `" "`: "ends",
		`"http://policy.test/%(name)s"`: "http:", `"@ or https://policy.test"`: "https:", `"rule:absent"`: `"absent"`, `"rule:r"`: "itself",
		`"user_id:%(t.user)"`: "%", `"` + strings.Repeat("not ", 100) + `@"`: "nests",
		`"not role:a\0"`: "stray", `"not role:\u200ba"`: "stray", `“role:a”`: "stray",
		`!`: "quotes", ``: "quotes", `true`: "string", `{a: b}`: "string", `[[["@"]]]`: "string", `@`: "", `"unclosed`: "", `*absent`: "absent",
		`[["role:a or role:b"]]`: "one check", `["@", "not role:c"]`: "one check", `[["@", "(role:a)"]]`: "one check", `[["role:a "]]`: "one check",
	} {
		for line, before := range map[int]string{1: "", 2: "fine: role:a\n"} {
			if _, err := load(t, before+"r: "+rule); err == nil || !strings.Contains(err.Error(), "line "+strconv.Itoa(line)+":") || !strings.Contains(err.Error(), cause) {
				t.Errorf("%s on line %d: got %v", rule, line, err)
			}
		}
	}
}

func TestOverridingAHelperChangesTheDefaultRulesThatUseItButNotTheirScopes(t *testing.T) {
	p, err := load(t, "admin_required: role:a")
	if err != nil {
		t.Fatal(err)
	}
	const rule = "identity:create_region"
	if !p.Allows(rule, known, known) || policy.Default().Allows(rule, known, known) || p.Allows(rule, &facts{scope: format.Domain}, known) {
		t.Error("want the rule to pass under the file only, and never with a domain's scope")
	}
	if n := testing.AllocsPerRun(10, func() { p.Allows("identity:create_grant", known, known) }); n != 0 {
		t.Errorf("a decision makes %v allocations", n)
	}
}

func TestValuesFollowsAPathThroughObjectsAndLists(t *testing.T) {
	document := []byte(`{"a":[{"b":"x"},{"b":[1,true,null]},{"c":2}],"d":{"e":"f"}}`)
	for path, want := range map[string][]policy.Value{
		"a.b": {{Text: "x"}, {Text: "1"}, policy.Bool(true), policy.None}, "d.e": {{Text: "f"}}, "d": nil, "d.e.f": nil, "z": nil,
	} {
		if got := policy.Values(document, path); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", path, got, want)
		}
	}
}

func TestATargetIsFlattenedAsInKeystone(t *testing.T) {
	document := []byte(`{"a":{"b":1.50,"c":{},"d.e":"x"},"list":[" x",2,null],"zero":-0,"twice":{"x":1},"twice.x":2,"x_y":1,"x-y":2}`)
	for path, want := range map[string]string{
		"a.b": "1.5", "a.d.e": "x", "list": "['x', 2, None]", "zero": "0", "twice.x": "ambiguous", "x_y": "ambiguous",
		"a": "missing", "a.c": "missing", "a.b.c": "missing", "list.0": "missing",
	} {
		value, ok := policy.InBody(document, path)
		got := value.Text
		if !ok {
			got = "missing"
		} else if value.Spelling == policy.Ambiguous {
			got = "ambiguous"
		}
		if got != want {
			t.Errorf("%s is %s, want %s", path, got, want)
		}
	}
	if value, _ := policy.InRecord(document, "x_y"); value != policy.Text("1") {
		t.Errorf("an extra attribute hides a record's own: %v", value)
	}
}
