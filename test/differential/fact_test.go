package differential

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// fact is a key of a rule's target or of the credentials, with its value or one of its values.
type fact struct {
	ofCaller bool
	key      string
	// value is as Python prints it, or the name of a kept value in angle brackets.
	value string
	// quoted says that the value is no null, boolean or number.
	quoted bool
}

func (f fact) compare(other fact) int {
	return cmp.Or(cmp.Compare(f.key, other.key), cmp.Compare(f.value, other.value))
}

var (
	// unwritable is what a value in a check cannot hold. That leaves out times and URLs too.
	unwritable = regexp.MustCompile(`[\s:%"\\()]`)
	// random is a long value that was not kept, such as a hash or a signature. No two servers share one.
	random = regexp.MustCompile(`^[\w+/=-]{32,}$`)
)

// newFact returns false for a value that cannot be asked about.
func (s *server) newFact(key string, value gjson.Result) (fact, bool) {
	switch value.Type {
	case gjson.Null:
		return fact{key: key, value: "None"}, true
	case gjson.True:
		return fact{key: key, value: "True"}, true
	case gjson.False:
		return fact{key: key, value: "False"}, true
	case gjson.Number:
		return fact{key: key, value: value.Raw}, true
	}
	text := cmp.Or(s.names[value.Str], value.Str)
	if value.Type == gjson.JSON {
		text = strings.ReplaceAll(value.Raw, `"`, "'")
	}
	return fact{key: key, value: text, quoted: true}, !unwritable.MatchString(text) && !random.MatchString(text)
}

// targetFacts reads the target of an http: check, which Keystone has flattened.
func targetFacts(keystone *server, check url.Values) []fact {
	var facts []fact
	for key, value := range gjson.Parse(check.Get("target")).Map() {
		f, ok := keystone.newFact(key, value)
		if ok {
			facts = append(facts, f)
		}
	}
	slices.SortFunc(facts, fact.compare)
	return facts
}

// credentialFacts reads the credentials of an http: check. A key passes through lists.
func credentialFacts(keystone *server, check url.Values) []fact {
	var facts []fact
	var visit func(key string, value gjson.Result)
	visit = func(key string, value gjson.Result) {
		switch {
		case value.IsArray():
			for _, element := range value.Array() {
				visit(key, element)
			}
		case value.IsObject():
			for name, child := range value.Map() {
				visit(strings.TrimPrefix(key+"."+name, "."), child)
			}
		default:
			f, ok := keystone.newFact(key, value)
			f.ofCaller = true
			if ok && f.value != "" && !strings.Contains(key, ":") {
				facts = append(facts, f)
			}
		}
	}
	visit("", gjson.Parse(check.Get("credentials")))
	slices.SortFunc(facts, fact.compare)
	return slices.Compact(facts)
}

// claim is that a fact holds, or that it does not.
type claim struct {
	fact
	holds bool
}

// claimsAbout returns what Keystone's answer to a question implies: its own facts hold, and
// neither those of other questions do nor those that a server could take from the request.
func claimsAbout(q question, everyFact []fact) []claim {
	var claims []claim
	for _, f := range q.facts {
		claims = append(claims, claim{f, true})
	}
	others := slices.Concat(everyFact, lookalikes(q))
	slices.SortFunc(others, fact.compare)
	for _, f := range slices.Compact(others) {
		if !slices.Contains(q.facts, f) {
			claims = append(claims, claim{f, false})
		}
	}
	return claims
}

// recordNames holds the parameters of paths whose records are not named after them.
var recordNames = map[string]string{"idp": "identity_provider", "sp": "service_provider"}

// lookalikes returns the request's parameters, filters and body under the other keys
// that they might be given: a rule must not find them where Keystone has nothing.
func lookalikes(q question) []fact {
	var found []fact
	for _, f := range q.facts {
		inBody, ofBody := strings.CutPrefix(f.key, "request_body.")
		record, ofPath := strings.CutSuffix(f.key, "_id")
		switch {
		case f.ofCaller:
		case ofBody:
			found = append(found, f.under(inBody), f.under("target."+inBody))
		case ofPath && !strings.Contains(record, "."):
			found = append(found, f.under("target."+cmp.Or(recordNames[record], record)+".id"))
		}
	}
	_, query, _ := strings.Cut(q.trial.request.path, "?")
	for field := range strings.SplitSeq(strings.ReplaceAll(query, "<me>", "<"+q.persona+"-user>"), "&") {
		key, value, ok := strings.Cut(field, "=")
		if ok && !unwritable.MatchString(value) {
			f := fact{key: key, value: value, quoted: true}
			found = append(found, f, f.under("filter_attr."+key))
		}
	}
	return found
}

func (f fact) under(key string) fact {
	f.key = key
	return f
}

// check writes the claim in the language of rules, with a server's own ids.
func (c claim) check(s *server) string {
	value := cmp.Or(s.values[strings.Trim(placeholder.FindString(c.value), "<>")], c.value)
	var check string
	switch {
	case c.ofCaller:
		check = c.key + ":" + value
	case c.quoted:
		check = `"` + value + `":%(` + c.key + ")s"
	default:
		check = value + ":%(" + c.key + ")s"
	}
	if c.holds {
		return check
	}
	return "not " + check
}

// change says how Quoin differs from Keystone, if it disputes the claim.
func (c claim) change() string {
	text := c.key + "=" + c.value
	if c.holds {
		return text + " -> not"
	}
	return "not -> " + text
}
