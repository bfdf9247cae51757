package revindex

import (
	"encoding/binary"
	"math"
	"sort"
)

// never is the IssuedBefore that matches no token.
const never = math.MinInt64

// window revokes the tokens that expire in [from, to] and were issued at or
// before a time.
type window struct{ from, to, before int64 }

// entry is all the events with one key, merged. Its bytes never change:
//
//	latest IssuedBefore (8) | key length (uvarint) | key
//
// and, for a shape with byExpiry, a count (4) of disjoint windows in ascending
// order (24 each). An entry's slice may run on past its end.
type entry []byte

const windowSize = 24

var le = binary.LittleEndian

func newEntry(key []byte, before int64, windows []window) entry {
	e := le.AppendUint64(nil, uint64(before))
	e = append(binary.AppendUvarint(e, uint64(len(key))), key...)
	if len(windows) > 0 {
		e = le.AppendUint32(e, uint32(len(windows)))
	}
	for _, w := range windows {
		e = le.AppendUint64(le.AppendUint64(le.AppendUint64(e, uint64(w.from)), uint64(w.to)), uint64(w.before))
	}
	return e
}

func (e entry) latest() int64 { return int64(le.Uint64(e)) }

func (e entry) parts() (key, windows []byte, size int) {
	length, n := binary.Uvarint(e[8:])
	size = 8 + n + int(length)
	key = e[8+n : size]
	if shape(le.Uint16(key))&byExpiry != 0 {
		windows = e[size+4:][:int(le.Uint32(e[size:]))*windowSize]
		size += 4 + len(windows)
	}
	return key, windows, size
}

func windowAt(windows []byte, i int) window {
	w := windows[i*windowSize:]
	return window{int64(le.Uint64(w)), int64(le.Uint64(w[8:])), int64(le.Uint64(w[16:]))}
}

// before returns the entry's IssuedBefore for a token with this expiry.
func (e entry) before(expiresAt int64) int64 {
	_, windows, _ := e.parts()
	if windows == nil {
		return e.latest()
	}
	n := len(windows) / windowSize
	i := sort.Search(n, func(i int) bool { return windowAt(windows, i).to >= expiresAt })
	if i == n || windowAt(windows, i).from > expiresAt {
		return never
	}
	return windowAt(windows, i).before
}

// mergeWindow lays add over disjoint, ascending windows, keeping the later
// IssuedBefore where they overlap and leaving out what is at or below horizon.
func mergeWindow(windows []byte, add window, horizon int64) []window {
	merged := make([]window, 0, len(windows)/windowSize+2)
	emit := func(w window) {
		last := len(merged) - 1
		switch {
		case w.before <= horizon:
		case last >= 0 && merged[last].before == w.before && merged[last].to+1 == w.from:
			merged[last].to = w.to
		default:
			merged = append(merged, w)
		}
	}
	pending := true
	for i := range len(windows) / windowSize {
		old := windowAt(windows, i)
		if pending && add.to < old.from {
			emit(add)
			pending = false
		}
		if !pending || old.to < add.from {
			emit(old)
			continue
		}
		if old.from < add.from {
			emit(window{old.from, add.from - 1, old.before})
		} else if add.from < old.from {
			emit(window{add.from, old.from - 1, add.before})
		}
		emit(window{max(old.from, add.from), min(old.to, add.to), max(old.before, add.before)})
		if old.to > add.to {
			emit(window{add.to + 1, old.to, old.before})
		}
		pending = add.to > old.to
		if pending {
			add.from = old.to + 1
		}
	}
	if pending {
		emit(add)
	}
	return merged
}
