// Package fair shares a scarce thing, such as the one writer or the password hashers, among
// requesters that don't trust each other.
//
// A requester is a member of a group: a user of a domain, or an address of a network. Groups take
// turns, and the members of a group share its turns. So nobody gains by sending more requests, and
// no group gains by having more members.
package fair

import "context"

// Requester is who has asked for something. The zero value is the server itself.
type Requester struct {
	Group, Member string
}

type requesterKey struct{}

// WithRequester returns a context whose work is done for a requester.
func WithRequester(ctx context.Context, who Requester) context.Context {
	return context.WithValue(ctx, requesterKey{}, who)
}

// RequesterOf returns the requester that a context's work is done for.
func RequesterOf(ctx context.Context) Requester {
	who, _ := ctx.Value(requesterKey{}).(Requester)
	return who
}
