// Package osloconf reads configuration files as oslo.config does: the last value wins, an
// OS_GROUP__OPTION variable wins over that, and $option stands for another option's value.
// No INI library agrees with it on comments, quotes and continued lines.
//
// An error names a place, and never a value.
package osloconf

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Default is the group of the options that have no other.
const Default = "DEFAULT"

// Name is an option in a group.
type Name struct{ Group, Option string }

func (n Name) String() string { return "[" + n.Group + "] " + n.Option }

type entry struct{ text, place string }

// Config is some files' options. Its getters note their mistakes for [Config.Err], and
// return the fallback. It is for one goroutine.
type Config struct {
	values   map[Name][]entry
	dirs     []string
	asked    map[Name]bool
	mistakes []error
}

// Err returns the mistakes in the values that have been asked for.
func (c *Config) Err() error { return errors.Join(c.mistakes...) }

// Unasked returns the options that the files set, and nothing has asked for.
func (c *Config) Unasked() []Name {
	names := slices.DeleteFunc(slices.Collect(maps.Keys(c.values)), func(n Name) bool { return c.asked[n] })
	slices.SortFunc(names, func(a, b Name) int { return strings.Compare(a.String(), b.String()) })
	return names
}

// find takes the option under its name and then its former ones.
func (c *Config) find(names ...Name) (found entry, ok bool) {
	for _, name := range names {
		if entries := c.values[name]; len(entries) > 0 && !ok {
			found, ok = entries[len(entries)-1], true
		}
	}
	variable := "OS_" + strings.ToUpper(names[0].Group+"__"+names[0].Option)
	if text, set := os.LookupEnv(variable); set {
		return entry{text: text, place: variable}, true
	}
	return found, ok
}

var reference = regexp.MustCompile(`(?i)\$(?:\$|([_a-z][._a-z0-9]*)|\{([_a-z][._a-z0-9]*)\})`)

func (c *Config) substitute(text, group string, depth int) (result string, err error) {
	result = reference.ReplaceAllStringFunc(strings.ReplaceAll(text, `\$`, "$$"), func(match string) string {
		parts := reference.FindStringSubmatch(match)
		name := Name{group, cmp.Or(parts[1], parts[2])}
		if name.Option == "" || err != nil {
			return "$"
		} else if other, option, dotted := strings.Cut(name.Option, "."); dotted {
			name = Name{other, option}
		}
		found, ok := c.find(name)
		if !ok {
			name.Group = Default
			found, ok = c.find(name)
		}
		c.asked[name] = true
		if !ok || depth == 8 {
			err = errors.New("a $ in it names an option that is not set, or itself; write $$ for a dollar sign")
			return ""
		}
		match, err = c.substitute(found.text, name.Group, depth+1)
		return match
	})
	return result, err
}

func get[T any](c *Config, fallback T, convert func(string) (T, error), names ...Name) T {
	for _, name := range names {
		c.asked[name] = true
	}
	found, ok := c.find(names...)
	if !ok {
		return fallback
	}
	text, err := c.substitute(found.text, names[0].Group, 0)
	var value T
	if err == nil {
		value, err = convert(text)
	}
	if err != nil {
		c.mistakes = append(c.mistakes, fmt.Errorf("%s: %s: %w", found.place, names[0], err))
		return fallback
	}
	return value
}

// Text returns an option, which may have had other names.
func (c *Config) Text(group, option, fallback string, former ...Name) string {
	return get(c, fallback, func(text string) (string, error) { return text, nil }, append([]Name{{group, option}}, former...)...)
}

// Int returns zero for an empty value, which is Python's None.
func (c *Config) Int(group, option string, fallback int) int {
	return get(c, fallback, func(text string) (int, error) {
		n, err := strconv.ParseInt(cmp.Or(strings.TrimSpace(text), "0"), 10, 32)
		if err != nil {
			return 0, errors.New("it must be a whole number")
		}
		return int(n), nil
	}, Name{group, option})
}

// Bool returns a switch.
func (c *Config) Bool(group, option string, fallback bool) bool {
	return get(c, fallback, func(text string) (bool, error) {
		at := slices.Index([]string{"true", "1", "on", "yes", "false", "0", "off", "no"}, strings.ToLower(text))
		if at < 0 {
			return false, errors.New("it must be true or false")
		}
		return at < 4, nil
	}, Name{group, option})
}

// List returns a value that has commas.
func (c *Config) List(group, option string, fallback []string) []string {
	return get(c, fallback, func(text string) (items []string, _ error) {
		text = strings.TrimRight(strings.TrimSpace(text), ",")
		if text != "" {
			for item := range strings.SplitSeq(text, ",") {
				items = append(items, strings.TrimSpace(item))
			}
		}
		return items, nil
	}, Name{group, option})
}

// All returns every value of an option that may be repeated.
func (c *Config) All(group, option string, fallback ...string) (texts []string) {
	name := Name{group, option}
	c.asked[name] = true
	for _, e := range c.values[name] {
		text, err := c.substitute(e.text, group, 0)
		texts = append(texts, text)
		if err != nil {
			c.mistakes = append(c.mistakes, fmt.Errorf("%s: %s: %w", e.place, name, err))
		}
	}
	if texts == nil {
		return fallback
	}
	return texts
}

// Locate returns the path of a file that an option names, looking beside the configuration
// files for a relative one. It returns nothing if there is none.
func (c *Config) Locate(name string) string {
	for _, dir := range slices.Backward(c.dirs) {
		path := name
		if !filepath.IsAbs(name) {
			path = filepath.Join(dir, name)
		}
		if _, err := os.Stat(path); name != "" && !errors.Is(err, os.ErrNotExist) {
			return path
		}
	}
	return ""
}
