package mapping

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
)

// value is what a remote has given.
type value struct {
	items []string
	// filtered says that the items have passed a blacklist or a whitelist.
	filtered bool
}

// filler puts a rule's values in its templates, as Python's str.format does. It keeps the
// first mistake.
type filler struct {
	values   []value
	err      error
	sawEmpty bool
}

func (f *filler) fail(format string, args ...any) { f.err = cmp.Or(f.err, fmt.Errorf(format, args...)) }

func (f *filler) value(number string) value {
	i, err := strconv.Atoi(number)
	if err != nil || i < 0 || i >= len(f.values) {
		f.fail("there is no value {%.20s}, as the remotes give %d", number, len(f.values))
		return value{}
	}
	return f.values[i]
}

var (
	placeholder = regexp.MustCompile(`\{\{|\}\}|\{(\d*)(?:\[(\d+)\])?\}`)
	wholeValue  = regexp.MustCompile(`^\{(\d+)\}$`)
	listLiteral = regexp.MustCompile(`^\s*\[\s*(?:u?(?:'[^'\\]*'|"[^"\\]*")\s*(?:,\s*|\]\s*$))*\]?\s*$`)
	quotedItem  = regexp.MustCompile(`'[^']*'|"[^"]*"`)
)

func (f *filler) text(template string) string {
	next := 0
	return placeholder.ReplaceAllStringFunc(template, func(found string) string {
		if found == "{{" || found == "}}" {
			return found[:1]
		}
		parts := placeholder.FindStringSubmatch(found)
		items := f.value(cmp.Or(parts[1], strconv.Itoa(next))).items
		f.sawEmpty = f.sawEmpty || strings.Join(items, "") == ""
		next++
		if parts[2] == "" {
			return pythonText(items)
		}
		if len(items) == 1 { // which Python has as a string
			items = strings.Split(items[0], "")
		}
		if i, err := strconv.Atoi(parts[2]); err == nil && i < len(items) {
			return items[i]
		}
		f.fail("there is no %s", found)
		return ""
	})
}

func (f *filler) domain(d *Domain) *Domain {
	if d == nil {
		return nil
	}
	name := f.text(d.Name)
	return &Domain{f.text(d.ID), name, name != d.Name}
}

// name is text that must tell one person's user or project from another's.
func (f *filler) name(template string) string {
	f.sawEmpty = false
	text := f.text(template)
	if f.sawEmpty && text != "" {
		f.fail("the name %.64q would be filled from an empty value", template)
	}
	return text
}

// list returns the items that a template stands for. Keystone writes a value out and reads it
// back as Python, so one value can pose as a list. Here it can't once it has passed a filter.
func (f *filler) list(template string) (items []string, filtered bool) {
	if whole := wholeValue.FindStringSubmatch(template); whole != nil {
		v := f.value(whole[1])
		if len(v.items) == 1 && !v.filtered {
			return readList(v.items[0]), false
		}
		return v.items, v.filtered
	}
	for _, item := range readList(template) {
		items = append(items, f.text(item))
	}
	return items, true
}

// readList returns the strings of a Python list, or else the text alone.
func readList(text string) (items []string) {
	if !listLiteral.MatchString(text) {
		return []string{text}
	}
	for _, quoted := range quotedItem.FindAllString(text, -1) {
		items = append(items, quoted[1:len(quoted)-1])
	}
	return items
}

// pythonText writes several values as Python prints a list. It is of no use but that the ids
// of Keystone's shadow users can rest on it.
func pythonText(items []string) string {
	if len(items) == 1 {
		return items[0]
	}
	quoted := make([]string, len(items))
	for i, item := range items {
		item = strings.ReplaceAll(item, `\`, `\\`)
		if strings.Contains(item, "'") && !strings.Contains(item, `"`) {
			quoted[i] = `"` + item + `"`
		} else {
			quoted[i] = "'" + strings.ReplaceAll(item, "'", `\'`) + "'"
		}
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

// pythonJSON writes a string in ASCII, as Python's json does.
func pythonJSON(text string) string {
	var out strings.Builder
	for _, unit := range utf16.Encode([]rune(text)) {
		switch {
		case unit == '"' || unit == '\\':
			fmt.Fprintf(&out, `\%c`, unit)
		case unit < ' ' || unit > '~':
			fmt.Fprintf(&out, `\u%04x`, unit)
		default:
			out.WriteByte(byte(unit))
		}
	}
	return `"` + out.String() + `"`
}
