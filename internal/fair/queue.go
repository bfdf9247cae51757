package fair

import "container/list"

// Queue gives out its items by turns: one from each group that has any, and within a group one
// from each member. A member's own items keep their order. It remembers nothing of a requester that
// has no item waiting.
//
// The zero value is an empty queue. It is not safe for concurrent use.
type Queue[T any] struct {
	groups             ring[group]
	length, requesters int
}

type group struct{ members ring[member] }

type member struct{ tickets list.List }

// Ticket is an item's place in a queue.
type Ticket[T any] struct {
	item      T
	requester Requester
	// place is nil once the item has left the queue.
	place *list.Element
}

// Push adds an item.
func (q *Queue[T]) Push(who Requester, item T) *Ticket[T] {
	m := q.groups.join(who.Group).members.join(who.Member)
	if m.tickets.Len() == 0 {
		q.requesters++
	}
	t := &Ticket[T]{item: item, requester: who}
	t.place = m.tickets.PushBack(t)
	q.length++
	return t
}

// Pop removes the item whose turn it is. It reports false if the queue is empty.
func (q *Queue[T]) Pop() (item T, ok bool) {
	if q.length == 0 {
		return item, false
	}
	t := q.groups.next().members.next().tickets.Front().Value.(*Ticket[T])
	q.Remove(t)
	return t.item, true
}

// Remove takes an item out before its turn. It reports false if the item has already left.
func (q *Queue[T]) Remove(t *Ticket[T]) bool {
	if t.place == nil {
		return false
	}
	g := q.groups.find(t.requester.Group)
	m := g.members.find(t.requester.Member)
	m.tickets.Remove(t.place)
	t.place = nil
	q.length--
	if m.tickets.Len() == 0 {
		g.members.leave(t.requester.Member)
		q.requesters--
	}
	if g.members.order.Len() == 0 {
		q.groups.leave(t.requester.Group)
	}
	return true
}

// Len returns how many items are waiting.
func (q *Queue[T]) Len() int { return q.length }

// Crowds reports whether the queue has filled some room, and a requester already has its even share of
// that room. A requester with nothing waiting never crowds it.
func (q *Queue[T]) Crowds(who Requester, room int) bool {
	g := q.groups.find(who.Group)
	if g == nil || q.length < room {
		return false
	}
	m := g.members.find(who.Member)
	return m != nil && m.tickets.Len()*q.requesters >= room
}

// ring is named values that take turns.
type ring[V any] struct {
	order  list.List
	byName map[string]*list.Element
	// lone is one element that is kept out of byName, so that a ring of one, as most are, needs no map.
	lone     *list.Element
	loneName string
	// served had the latest turn, which may not be over. It is the last in the order, or nil if it has left.
	served *list.Element
}

func (r *ring[V]) element(name string) *list.Element {
	if r.lone != nil && r.loneName == name {
		return r.lone
	}
	return r.byName[name]
}

// find returns nil for a name that is not in the ring.
func (r *ring[V]) find(name string) *V {
	if e := r.element(name); e != nil {
		return e.Value.(*V)
	}
	return nil
}

// join returns a name's value. A name that is new goes after all but the one that has just had its turn.
func (r *ring[V]) join(name string) *V {
	if v := r.find(name); v != nil {
		return v
	}
	v := new(V)
	e := r.order.PushBack(v)
	if r.served != nil {
		r.order.MoveBefore(e, r.served)
	}
	switch {
	case r.lone == nil:
		r.lone, r.loneName = e, name
	case r.byName == nil:
		r.byName = map[string]*list.Element{name: e}
	default:
		r.byName[name] = e
	}
	return v
}

// next returns the value whose turn it is, which then goes last.
func (r *ring[V]) next() *V {
	r.served = r.order.Front()
	r.order.MoveToBack(r.served)
	return r.served.Value.(*V)
}

func (r *ring[V]) leave(name string) {
	e := r.element(name)
	r.order.Remove(e)
	if e == r.served {
		r.served = nil
	}
	if e == r.lone {
		r.lone = nil
	} else {
		delete(r.byName, name)
	}
}
