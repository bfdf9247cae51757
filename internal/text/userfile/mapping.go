package userfile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"sort"

	"go.yaml.in/yaml/v3"
)

// Entry is one key of a file's top-level mapping.
type Entry struct {
	Key   string
	Line  int
	Value *yaml.Node
}

// ReadMapping reads a YAML or JSON file that holds one mapping, or nothing. An
// error in the text names its line.
func ReadMapping(path string) ([]Entry, error) {
	text, err := Read(path)
	if err != nil {
		return nil, err
	}
	read := yamlMapping
	if json.Valid(text) && opensObject(text) {
		read = jsonMapping // JSON allows tabs and escapes that the YAML reader does not
	}
	entries, err := read(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return entries, nil
}

func opensObject(text []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) }

// lineOf returns the line of the last byte of the text's first length bytes.
func lineOf(text []byte, length int) int {
	return 1 + bytes.Count(text[:max(length-1, 0)], []byte("\n"))
}

func jsonMapping(text []byte) (entries []Entry, err error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	for _, err = decoder.Token(); err == nil && decoder.More(); {
		key, keyErr := decoder.Token()
		entry := Entry{fmt.Sprint(key), lineOf(text, int(decoder.InputOffset())), new(yaml.Node)}
		var value any
		err = cmp.Or(keyErr, decoder.Decode(&value))
		if err == nil {
			entries, err = append(entries, entry), entry.Value.Encode(value)
		}
	}
	return entries, err
}

func yamlMapping(text []byte) (entries []Entry, err error) {
	roots, problem := yamlDocuments(text)
	if problem != "" {
		return nil, locate(text, problem)
	}
	for _, root := range roots {
		switch {
		case root.ShortTag() == "!!null":
			continue
		case root.Kind != yaml.MappingNode:
			return nil, fmt.Errorf("line %d: expected lines of the form key: value", root.Line)
		case entries != nil:
			return nil, fmt.Errorf("line %d: a second document begins", root.Line)
		}
		for i := 0; i < len(root.Content); i += 2 {
			key, value := root.Content[i], root.Content[i+1]
			entries = append(entries, Entry{key.Value, key.Line, cmp.Or(value.Alias, value)})
		}
	}
	return entries, nil
}

var yamlPlace = regexp.MustCompile(`^yaml: (line \d+: )?`)

// yamlDocuments returns each document's root, or what is wrong but not where.
func yamlDocuments(text []byte) (roots []*yaml.Node, problem string) {
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return roots, ""
		} else if err != nil {
			return nil, yamlPlace.ReplaceAllString(err.Error(), "")
		}
		roots = append(roots, document.Content[0])
	}
}

// locate finds a syntax error's line. The YAML reader gives none for some errors
// and an earlier one for others, so this looks for the fewest whole lines that have
// the same problem.
func locate(text []byte, problem string) error {
	lines := bytes.SplitAfter(text, []byte("\n"))
	last := sort.Search(len(lines)-1, func(i int) bool {
		_, found := yamlDocuments(bytes.Join(lines[:i+1], nil))
		return found == problem
	})
	for i, line := range lines[:last+1] {
		for _, slip := range slips {
			if slip.pattern.Match(line) {
				return fmt.Errorf("line %d: %s", i+1, slip.advice)
			}
		}
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(any))); ok && opensObject(text) {
		return fmt.Errorf("line %d: %w", lineOf(text, int(syntax.Offset)), syntax)
	}
	return fmt.Errorf("line %d: %s", last+1, problem)
}

// slips is the common causes of a syntax error that the YAML reader does not name.
var slips = []struct {
	pattern *regexp.Regexp
	advice  string
}{
	{regexp.MustCompile("^```"), "remove the Markdown fence"},
	{regexp.MustCompile(`^\s*/[/*]`), "remove the comment: YAML's begin with #, and JSON has none"},
	{regexp.MustCompile(`^[^#]*:\x{a0}|^ *\x{a0}`), "replace the no-break space with an ordinary one"},
	{regexp.MustCompile(`^\[[\w.-]+\]\s*$`), "this looks like an INI section, and the file must be YAML"},
}
