package delegation

import "strings"

// maxPath bounds the work of matching. No path of the Identity API is longer.
const maxPath = 1024

// matchPath reports whether an access rule's pattern matches a whole path. It takes
// time in proportion to the two lengths multiplied, whatever the pattern.
func matchPath(pattern, path string) bool {
	if len(path) > maxPath {
		return false
	}
	// reached[i] is whether the pattern so far can end just before path[i].
	reached := make([]bool, len(path)+1)
	reached[0] = true
	for pattern != "" {
		width := 1
		switch closing := strings.IndexByte(pattern, '}'); {
		case strings.HasPrefix(pattern, "**"):
			width = 2
			for i := range len(path) {
				reached[i+1] = reached[i+1] || reached[i]
			}
		case pattern[0] == '*' || (pattern[0] == '{' && closing > 0):
			if pattern[0] == '{' {
				width = closing + 1
			}
			within := false
			for i := range len(path) {
				reached[i], within = within, (within || reached[i]) && path[i] != '/'
			}
			reached[len(path)] = within
		default:
			for i := len(path); i > 0; i-- {
				reached[i] = reached[i-1] && path[i-1] == pattern[0]
			}
			reached[0] = false
		}
		pattern = pattern[width:]
	}
	return reached[len(path)]
}
