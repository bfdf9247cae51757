package fair

import (
	"context"
	"errors"
	"sync"
)

// Limit bounds how much work each party and each group has under way. Unlike a [Gate] it has no
// bound for all together, so one group never waits for another. It remembers nothing of a party
// that has no work. It is safe for concurrent use, and must not be copied.
type Limit struct {
	Member, Group Bound
	// Spare is how many more places a group has for members who have no other work. It keeps a few
	// members from shutting out the rest.
	Spare int

	mu      sync.Mutex
	members map[Party]*holder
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
}

// ErrBacklog refuses work whose party or group already has its most weight.
var ErrBacklog = errors.New("too much is under way or waiting")

// Place is one piece of work that is under way.
type Place struct {
	limit         *Limit
	party         Party
	weight        int
	member, group *holder
	spare         bool
}

// Enter waits for a place, which must be left. It fails with [ErrBacklog], but never for a party
// that has no other work, or with the error of ctx.
func (l *Limit) Enter(ctx context.Context, party Party, weight int) (*Place, error) {
	p := &Place{limit: l, party: party, weight: weight}
	if err := p.join(); err != nil {
		return nil, err
	}
	if err := p.member.places.Enter(ctx, party); err != nil {
		p.forget()
		return nil, err
	}
	if p.spare {
		return p, nil
	}
	if err := p.group.places.Enter(ctx, party); err != nil {
		p.member.places.Leave()
		p.forget()
		return nil, err
	}
	return p, nil
}

// Leave gives the place up.
func (p *Place) Leave() {
	if !p.spare {
		p.group.places.Leave()
	}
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
	p.member, p.group = holderIn(&l.members, p.party, l.Member), holderIn(&l.groups, p.party.Group, l.Group)
	first := p.member.count == 0
	overShare := l.Group.passedBy(p.group.weight+p.weight) && l.Group.passedBy((p.member.weight+p.weight)*p.group.members)
	if first {
		p.group.members++
	} else if overShare || l.Member.passedBy(p.member.weight+p.weight) {
		return ErrBacklog
	}
	p.spare = first && p.group.spares < l.Spare
	p.add(1)
	return nil
}

func (p *Place) forget() {
	l := p.limit
	l.mu.Lock()
	defer l.mu.Unlock()
	p.add(-1)
	if p.member.count == 0 {
		delete(l.members, p.party)
		p.group.members--
	}
	if p.group.count == 0 {
		delete(l.groups, p.party.Group)
	}
}

// add counts the work in, or with a sign of -1 out.
func (p *Place) add(sign int) {
	for _, h := range [...]*holder{p.member, p.group} {
		h.count += sign
		h.weight += sign * p.weight
	}
	if p.spare {
		p.group.spares += sign
	}
}
