package delegation

import (
	"math/bits"
	"strings"
)

// maxPath bounds the work of matching. No path of the Identity API is longer.
const maxPath = 1024

// places is a set of places in a path, a bit for each. Place i is just before byte i.
type places []uint64

func (p places) add(i int)      { p[i/64] |= 1 << (i % 64) }
func (p places) has(i int) bool { return p[i/64]&(1<<(i%64)) != 0 }

// pathMatcher matches access rules' patterns against one path. It follows all the ways in which a
// pattern can match at once, so each byte of any pattern costs one step for 64 bytes of the path.
type pathMatcher struct {
	length int
	// before has the places before each byte that is in the path, and inSegment those before any but a slash.
	before    map[byte]places
	inSegment places
	// reached is where the part of a pattern that has been read can end.
	reached places
}

// newPathMatcher returns nil for a path that is too long.
func newPathMatcher(path string) *pathMatcher {
	if len(path) > maxPath {
		return nil
	}
	words := len(path)/64 + 1
	m := &pathMatcher{len(path), map[byte]places{}, make(places, words), make(places, words)}
	for i := range len(path) {
		if m.before[path[i]] == nil {
			m.before[path[i]] = make(places, words)
		}
		m.before[path[i]].add(i)
		if path[i] != '/' {
			m.inSegment.add(i)
		}
	}
	return m
}

// matches reports whether a pattern matches the whole path.
func (m *pathMatcher) matches(pattern string) bool {
	clear(m.reached)
	m.reached.add(0)
	lastBrace := strings.LastIndexByte(pattern, '}')
	for i, alive := 0, true; i < len(pattern); i++ {
		switch {
		case strings.HasPrefix(pattern[i:], "**"):
			m.skipAnything()
			i++
		case pattern[i] == '*':
			alive = m.skipWithinSegment()
		case pattern[i] == '{' && i < lastBrace:
			alive = m.skipWithinSegment()
			i += strings.IndexByte(pattern[i:], '}')
		default:
			alive = m.step(m.before[pattern[i]])
		}
		if !alive {
			return false
		}
	}
	return m.reached.has(m.length)
}

// step moves on by one byte from those of the reached places that are allowed. It reports whether
// there were any.
func (m *pathMatcher) step(allowed places) bool {
	var carry, found uint64
	for i := range allowed {
		from := m.reached[i] & allowed[i]
		m.reached[i], carry = from<<1|carry, from>>63
		found |= from
	}
	return found != 0
}

// skipWithinSegment moves on by one or more bytes that are not slashes. Adding a place to the run of
// bits that is its segment flips every bit from that place to the end of the run.
func (m *pathMatcher) skipWithinSegment() bool {
	var sum, carry uint64
	for i, segments := range m.inSegment {
		from := m.reached[i] & segments
		sum, carry = bits.Add64(from, segments, carry)
		m.reached[i] = from | (sum ^ segments)
	}
	return m.step(m.inSegment)
}

// skipAnything reaches every place from the first that is reached.
func (m *pathMatcher) skipAnything() {
	begun := false
	for i, word := range m.reached {
		switch {
		case begun:
			m.reached[i] = ^uint64(0)
		case word != 0:
			m.reached[i], begun = ^uint64(0)<<bits.TrailingZeros64(word), true
		}
	}
}
