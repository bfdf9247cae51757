package policy

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

const maxNesting = 64

// parser reads one rule. "not" binds tightest, then "and", then "or".
type parser struct {
	words []string
	uses  []*ruleCheck
}

func parse(text string) (check, []*ruleCheck, error) {
	p := &parser{}
	for word := range strings.FieldsSeq(text) {
		opened := strings.TrimLeft(word, "(")
		bare := strings.TrimRight(opened, ")")
		p.words = append(p.words, strings.Split(word[:len(word)-len(opened)], "")...)
		if bare != "" {
			p.words = append(p.words, bare)
		}
		p.words = append(p.words, strings.Split(opened[len(bare):], "")...)
	}
	if text == "" {
		return constant(true), nil, nil
	}
	c, err := p.junction("or", 0)
	if err == nil && len(p.words) > 0 {
		err = fmt.Errorf("expected \"and\" or \"or\" before %q", p.words[0])
	}
	return c, p.uses, err
}

func (p *parser) take(word string) bool {
	if len(p.words) == 0 || !strings.EqualFold(p.words[0], word) {
		return false
	}
	p.words = p.words[1:]
	return true
}

func (p *parser) junction(operator string, depth int) (check, error) {
	j := &junction{decisive: operator == "or"}
	for more := true; more; more = p.take(operator) {
		var part check
		var err error
		if j.decisive {
			part, err = p.junction("and", depth)
		} else {
			part, err = p.operand(depth)
		}
		if err != nil {
			return nil, err
		}
		j.parts = append(j.parts, part)
	}
	if len(j.parts) == 1 {
		return j.parts[0], nil
	}
	return j, nil
}

func (p *parser) operand(depth int) (check, error) {
	switch {
	case depth > maxNesting:
		return nil, fmt.Errorf("it nests more than %d deep", maxNesting)
	case len(p.words) == 0:
		return nil, errors.New("it ends where a check should follow")
	case p.take("not"):
		inner, err := p.operand(depth + 1)
		return notCheck{inner}, err
	case p.take("("):
		inner, err := p.junction("or", depth+1)
		if err == nil && !p.take(")") {
			err = errors.New("a parenthesis is not closed")
		}
		return inner, err
	}
	word := p.words[0]
	p.words = p.words[1:]
	return p.atom(word)
}

var (
	substitution = regexp.MustCompile(`%\(([^()]+)\)s`)
	literal      = regexp.MustCompile(`^(?:'([^']*)'|"([^"]*)"|(None|True|False|-?\d+(?:\.\d+)?))$`)
)

func (p *parser) atom(word string) (check, error) {
	if word == "@" || word == "!" {
		return constant(word == "@"), nil
	}
	kind, right, found := strings.Cut(word, ":")
	if !found || kind == "" {
		return nil, fmt.Errorf("expected a check such as role:admin, found %q", word)
	}
	if kind == "http" || kind == "https" {
		return nil, fmt.Errorf("%s: checks are not supported, as no call may wait on another server", kind)
	}
	match, err := parsePattern(right)
	quoted := literal.FindStringSubmatch(kind)
	switch {
	case err != nil:
		return nil, err
	case kind == "rule":
		p.uses = append(p.uses, &ruleCheck{name: ruleName(right)})
		return p.uses[len(p.uses)-1], nil
	case kind == "role":
		return &roleCheck{match}, nil
	case quoted != nil:
		return &literalCheck{Value{Text: quoted[1] + quoted[2] + quoted[3], Null: kind == None.Text}, match}, nil
	case strings.HasPrefix(kind, "["):
		list, err := parseList(kind)
		return &literalCheck{list, match}, err
	default:
		return &callerCheck{kind, match}, nil
	}
}

// parseList reads a constant such as ['a','b'], to compare with a whole list.
func parseList(text string) (Value, error) {
	document := strings.ReplaceAll(text, "'", `"`)
	if !json.Valid([]byte(document)) {
		return Value{}, fmt.Errorf("expected a list such as ['a','b'], found %q", text)
	}
	list, _ := InRecord([]byte(document), "")
	return list, nil
}

func parsePattern(text string) (p pattern, err error) {
	rest := 0
	for _, at := range substitution.FindAllStringSubmatchIndex(text, -1) {
		p, rest = append(p, text[rest:at[0]], text[at[2]:at[3]]), at[1]
	}
	p = append(p, text[rest:])
	for i := 0; i < len(p); i += 2 {
		if strings.Contains(strings.ReplaceAll(p[i], "%%", ""), "%") {
			return nil, fmt.Errorf("%q has a %% that is not part of %%(name)s", text)
		}
		p[i] = strings.ReplaceAll(p[i], "%%", "%")
	}
	return p, nil
}
