// Package fair shares a scarce thing, such as the one writer or the password hashers, among
// parties that don't trust each other.
//
// A party is a member of a group: a user of a domain, or an address of a network. Groups take
// turns, and the members of a group share its turns. So nobody gains by sending more requests, and
// no group gains by having more members.
package fair

import "context"

// Party is who has asked for something. The zero value is the server itself.
type Party struct {
	Group, Member string
}

type partyKey struct{}

// WithParty returns a context whose work is done for a party.
func WithParty(ctx context.Context, p Party) context.Context {
	return context.WithValue(ctx, partyKey{}, p)
}

// PartyOf returns the party that a context's work is done for.
func PartyOf(ctx context.Context) Party {
	p, _ := ctx.Value(partyKey{}).(Party)
	return p
}
