package fair

import (
	"cmp"
	"context"
	"errors"
	"sync"
)

// Limit bounds how much work each requester and each group has under way. Unlike a [Gate] it has no
// bound for all together, so one group never waits for another. It remembers nothing of a requester
// that has no work. It is safe for concurrent use, and must not be copied.
type Limit struct {
	Member, Group Bound
	// Spare is how many members of a group can have one more place of their own while the group's are
	// all taken. It keeps a few members from shutting out the rest.
	Spare int

	mu      sync.Mutex
	members map[Requester]*holder
	groups  map[string]*holder
}

// Bound is what one member or one group may have.
type Bound struct {
	// Places is how many pieces of work may be under way. More wait.
	Places int
	// Weight is the most that those and the waiting ones may weigh together, or zero for any. A
	// group that has reached its weight still takes work from a member with less than an even share.
	Weight int
}

// holder is a member or a group that has work, under way or waiting.
type holder struct {
	places        Gate
	count, weight int
	// Only a group has these.
	members, spares int
	// spare is nil unless it is a member who has been given a spare place, until its work ends.
	spare *Gate
}

// ErrBacklog refuses work whose requester or group already has its most weight.
var ErrBacklog = errors.New("too much is under way or waiting")

// Place is one piece of work that is under way.
type Place struct {
	limit         *Limit
	requester     Requester
	weight        int
	member, group *holder
	// within is the group's places, or the member's spare one.
	within *Gate
}

// Enter waits for a place, which must be left. It fails with [ErrBacklog], but never for a requester
// that has no other work, or with the error of ctx.
func (l *Limit) Enter(ctx context.Context, requester Requester, weight int) (*Place, error) {
	p := &Place{limit: l, requester: requester, weight: weight}
	if err := p.join(); err != nil {
		return nil, err
	}
	if err := p.member.places.Enter(ctx, requester); err != nil {
		p.forget()
		return nil, err
	}
	p.within = &p.group.places
	entered := p.within.TryEnter()
	if entered {
		return p, nil
	}
	p.within = cmp.Or(p.claimSpare(), p.within)
	if err := p.within.Enter(ctx, requester); err != nil {
		p.member.places.Leave()
		p.forget()
		return nil, err
	}
	return p, nil
}

// Leave gives the place up.
func (p *Place) Leave() {
	p.within.Leave()
	p.member.places.Leave()
	p.forget()
}

func (b Bound) passedBy(weight int) bool { return b.Weight > 0 && weight > b.Weight }

func holderIn[K comparable](all *map[K]*holder, key K, b Bound) *holder {
	if *all == nil {
		*all = map[K]*holder{}
	}
	h := (*all)[key]
	if h == nil {
		h = &holder{places: Gate{Size: b.Places}}
		(*all)[key] = h
	}
	return h
}

func (p *Place) join() error {
	l := p.limit
	l.mu.Lock()
	defer l.mu.Unlock()
	p.member, p.group = holderIn(&l.members, p.requester, l.Member), holderIn(&l.groups, p.requester.Group, l.Group)
	first := p.member.count == 0
	overShare := l.Group.passedBy(p.group.weight+p.weight) && l.Group.passedBy((p.member.weight+p.weight)*p.group.members)
	if first {
		p.group.members++
	} else if overShare || l.Member.passedBy(p.member.weight+p.weight) {
		return ErrBacklog
	}
	p.add(1)
	return nil
}

// claimSpare returns the member's spare place, or nil if it has none and none is left.
func (p *Place) claimSpare() *Gate {
	p.limit.mu.Lock()
	defer p.limit.mu.Unlock()
	if p.member.spare == nil && p.group.spares < p.limit.Spare {
		p.member.spare = &Gate{Size: 1}
		p.group.spares++
	}
	return p.member.spare
}

func (p *Place) forget() {
	l := p.limit
	l.mu.Lock()
	defer l.mu.Unlock()
	p.add(-1)
	if p.member.count == 0 {
		delete(l.members, p.requester)
		p.group.members--
		if p.member.spare != nil {
			p.group.spares--
		}
	}
	if p.group.count == 0 {
		delete(l.groups, p.requester.Group)
	}
}

// add counts the work in, or with a sign of -1 out.
func (p *Place) add(sign int) {
	for _, h := range [...]*holder{p.member, p.group} {
		h.count += sign
		h.weight += sign * p.weight
	}
}
