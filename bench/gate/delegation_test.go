package gate

import (
	"fmt"
	"testing"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// lend gives each user of the usual cloud one delegation of a kind, on the user's own
// project, and returns the subjects of their tokens.
func lend(b *testing.B, n *node.Node, kind format.OriginKind) func(int) format.Subject {
	subjects := make([]format.Subject, usual.Users)
	must.Do(synth.InBatches(b.Context(), n, usual.Users, func(tx *state.Tx, i int) error {
		s := &subjects[i]
		*s = usual.Subject(i)
		s.Origin = format.Origin{Kind: kind, ID: state.NewID()}
		lent := delegation.Delegation{ID: s.Origin.ID, UserID: s.UserID, ProjectID: s.Scope.ID, RoleIDs: []string{assignment.RoleNamed(tx, "", "member").ID}}
		switch kind {
		case format.Trust:
			s.UserID = usual.UserID(i + 1)
			return delegation.CreateTrust(tx, &delegation.Trust{Delegation: lent, TrusteeID: s.UserID}, delegation.Passing{}, 0)
		case format.OAuth1:
			must.Do(delegation.Consumers.Put(tx, &delegation.Consumer{ID: lent.ID}))
			return delegation.AccessTokens.Put(tx, &delegation.AccessToken{Delegation: lent, ConsumerID: lent.ID})
		case format.ApplicationCredential:
			return delegation.CreateApplicationCredential(tx, &delegation.ApplicationCredential{Delegation: lent, Name: "bench"}, nil, assignment.Effective(tx, s.UserID, s.Scope))
		default:
			s.Origin.ID = credential.EC2ID(lent.ID)
			key := &credential.Credential{ID: s.Origin.ID, UserID: s.UserID, ProjectID: s.Scope.ID, Type: credential.TypeEC2}
			key.Seal(n.Master, fmt.Sprintf(`{"access":%q,"secret":"s"}`, lent.ID))
			return credential.Save(tx, n.Master, nil, key)
		}
	}))
	return func(i int) format.Subject { return subjects[i%len(subjects)] }
}

func BenchmarkValidateDelegated(b *testing.B) {
	for i, name := range []string{"trust", "oauth1", "application", "ec2"} {
		b.Run(name, func(b *testing.B) {
			e := open(b, "", usual)
			subject := lend(b, node.Of(e), format.Trust+format.OriginKind(i))
			requireNoAllocations(b, e, subject)
			requireRatio(b, unseen(b, name, e, subject), unseen(b, "project", e, usual.Subject), shortRounds, 0.8)
		})
	}
}
