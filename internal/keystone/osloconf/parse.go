package osloconf

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// Load reads files in order, and for a directory each *.conf in it. Last, as oslo.config
// does, it reads NAME.d beside the first file, if that is there and no directory is named.
func Load(paths ...string) (*Config, error) {
	c, hasDir := &Config{values: map[Name][]entry{}, asked: map[Name]bool{}}, false
	for _, path := range paths {
		info, err := os.Stat(path)
		if err == nil && info.IsDir() {
			hasDir, err = true, c.readDir(path)
		} else if err == nil {
			err = c.readFile(path)
		}
		if err != nil {
			return nil, err
		}
	}
	if len(paths) > 0 && !hasDir {
		if info, err := os.Stat(paths[0] + ".d"); err == nil && info.IsDir() {
			return c, c.readDir(paths[0] + ".d")
		}
	}
	return c, nil
}

func (c *Config) readDir(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if name := e.Name(); err == nil && strings.HasSuffix(name, ".conf") && !strings.HasPrefix(name, ".") {
			err = c.readFile(filepath.Join(dir, name))
		}
	}
	return err
}

// readFile quotes no line in an error, as any may hold a secret.
func (c *Config) readFile(path string) error {
	text, err := userfile.Read(path)
	if err != nil {
		return err
	}
	c.dirs = append(c.dirs, filepath.Dir(path))
	p := parser{Config: c}
	for i, line := range userfile.Lines(text) {
		p.place = fmt.Sprintf("%s: line %d", path, i+1)
		if err := p.line(line); err != nil {
			return fmt.Errorf("%s: %w", p.place, err)
		}
	}
	return nil
}

type parser struct {
	*Config
	place, group string
	// open is the value that an indented line would continue.
	open *entry
}

func (p *parser) line(line string) error {
	content, open := strings.TrimSpace(line), p.open
	p.open = nil
	switch {
	case content == "":
	case line[0] == ' ' || line[0] == '\t':
		p.open = open
		if open == nil {
			return errors.New("it is indented, and there is no value for it to continue")
		}
		open.text += "\n" + content
	case content[0] == '#' || content[0] == ';':
	case content[0] == '[':
		name, closed := strings.CutSuffix(content[1:], "]")
		if !closed || name == "" {
			return errors.New("a section is a name in square brackets, alone on its line")
		}
		p.group = name
		if name != Default {
			p.group = strings.ToLower(name)
		}
	default:
		return p.assignment(content)
	}
	return nil
}

func (p *parser) assignment(line string) error {
	at := strings.IndexAny(line, ":=")
	if at < 1 {
		return errors.New("expected a line of the form key = value")
	} else if p.group == "" {
		return errors.New("a setting stands before the first section")
	}
	name, value := Name{p.group, strings.TrimSpace(line[:at])}, strings.TrimSpace(line[at+1:])
	if value != "" && value[0] == value[len(value)-1] && strings.ContainsAny(value[:1], `"'`) {
		value = value[1:max(1, len(value)-1)]
	}
	p.values[name] = append(p.values[name], entry{value, p.place})
	p.open = &p.values[name][len(p.values[name])-1]
	return nil
}
