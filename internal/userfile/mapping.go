package userfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"go.yaml.in/yaml/v3"
)

// Entry is one key of a file's top-level mapping.
type Entry struct {
	Key   string
	Line  int
	Value *yaml.Node
}

// ReadMapping reads a YAML or JSON file that holds one mapping, or nothing.
func ReadMapping(path string) ([]Entry, error) {
	text, err := Read(path)
	if err != nil {
		return nil, err
	}
	if json.Valid(text) { // JSON allows two things that YAML does not
		text = bytes.ReplaceAll(text, []byte("\t"), []byte(" "))
		text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte(`\\`), []byte(`\u005c`)), []byte(`\/`), []byte("/"))
	}
	var entries []Entry
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return entries, nil
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		root := document.Content[0]
		switch {
		case root.ShortTag() == "!!null":
			continue
		case root.Kind != yaml.MappingNode:
			return nil, fmt.Errorf("%s: line %d: expected lines of the form key: value", path, root.Line)
		case entries != nil:
			return nil, fmt.Errorf("%s: line %d: a second document begins", path, root.Line)
		}
		for i := 0; i < len(root.Content); i += 2 {
			entries = append(entries, Entry{root.Content[i].Value, root.Content[i].Line, root.Content[i+1]})
		}
	}
}
