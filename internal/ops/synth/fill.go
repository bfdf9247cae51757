package synth

import (
	"context"
	"iter"

	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
)

// Fill writes the rest of a cloud that has been begun, into a store that no node has open. The result
// is that of [Cloud.Build], but no record is kept in memory, which is several times faster. It
// tells progress of each record.
func (c Cloud) Fill(ctx context.Context, s store.Store, memberID string, progress func(records int)) error {
	rewrite, err := storeformat.BeginRewrite(ctx, s)
	if err != nil {
		return err
	}
	for op, err := range c.ops(memberID) {
		if err == nil {
			err = rewrite.Add(ctx, op.Key, op.Value)
		}
		if err != nil {
			return err
		}
		progress(1)
	}
	return rewrite.Finish(ctx)
}

// ops yields the records in about the order of their keys.
func (c Cloud) ops(memberID string) iter.Seq2[store.Op, error] {
	return func(yield func(store.Op, error) bool) {
		users := c.inKeyOrder(c.UserID)
		for i := range c.Users * c.GrantsPerUser {
			if !yield(assignment.Assignments.Op(c.grant(users[i/c.GrantsPerUser], i%c.GrantsPerUser, memberID))) {
				return
			}
		}
		for _, i := range c.inKeyOrder(c.ProjectID) {
			if !yield(resource.Projects.Op(c.project(i))) {
				return
			}
		}
		for _, i := range users {
			if !yield(identity.Users.Op(c.user(i))) {
				return
			}
		}
	}
}
