package nonce

const (
	ownerSize  = 8
	digestSize = 16
	entrySize  = ownerSize + digestSize
)

// entry is the digest of an owner, and then that of the owner and a nonce.
type entry [entrySize]byte

func (e entry) owner() [ownerSize]byte   { return [ownerSize]byte(e[:ownerSize]) }
func (e entry) digest() [digestSize]byte { return [digestSize]byte(e[ownerSize:]) }

// set is nonces, and how many each owner has. Its maps hold no pointers for the
// garbage collector to trace.
type set struct {
	digests map[[digestSize]byte]struct{}
	owned   map[[ownerSize]byte]int
}

func newSet(room int) set {
	return set{make(map[[digestSize]byte]struct{}, room), make(map[[ownerSize]byte]int, room)}
}

func (s set) add(e entry) {
	before := len(s.digests)
	s.digests[e.digest()] = struct{}{}
	s.owned[e.owner()] += len(s.digests) - before
}

// find reports whether e is there, and how many its owner has.
func (s set) find(e entry) (seen bool, owned int) {
	owned = s.owned[e.owner()]
	if owned > 0 {
		_, seen = s.digests[e.digest()]
	}
	return seen, owned
}

// minutes is sets by the minute at which they run out.
type minutes map[int64]set

func (m minutes) add(minute int64, e entry) {
	if _, ok := m[minute]; !ok {
		m[minute] = newSet(0)
	}
	m[minute].add(e)
}

func (m minutes) find(e entry) (seen bool, owned int) {
	for _, s := range m {
		here, count := s.find(e)
		seen, owned = seen || here, owned+count
	}
	return seen, owned
}

func (m minutes) size() (total int) {
	for _, s := range m {
		total += len(s.digests)
	}
	return total
}
