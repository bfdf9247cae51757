package federation

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"time"

	"github.com/quoin-identity/quoin/internal/assignment"
	"github.com/quoin-identity/quoin/internal/state"
)

// GroupSet is the groups that some logins were mapped to. A token names it, and so stays short
// however many there are.
type GroupSet struct {
	ID          string   `msgpack:"id"`
	GroupIDs    []string `msgpack:"groups"`
	NeededUntil int64    `msgpack:"needed_until"`
}

// GroupSets is their table.
var GroupSets = state.Expiring(state.NewTable("group_set", "set of groups", func(s *GroupSet) string { return s.ID }),
	func(s *GroupSet) int64 { return s.NeededUntil })

func init() { assignment.OnRestate(mayHold) }

// mayHold returns every federated user if any token may name a group, as nothing says whose does.
func mayHold(v state.View, groupID string) (userIDs []string) {
	for set := range GroupSets.All(v) {
		if slices.Contains(set.GroupIDs, groupID) {
			for l := range Links.All(v) {
				userIDs = append(userIDs, l.UserID)
			}
			break
		}
	}
	return userIDs
}

// GroupSetID returns the id of the set of some groups, or nothing for none.
func GroupSetID(groupIDs []string) string {
	if len(groupIDs) == 0 {
		return ""
	}
	sum := sha256.Sum256([]byte("\x00" + state.Join(groupIDs...)))
	return hex.EncodeToString(sum[:16])
}

// GroupSetLasts reports whether the set of some groups is stored until a time.
func GroupSetLasts(v state.View, groupIDs []string, until time.Time) bool {
	s := GroupSets.Find(v, GroupSetID(groupIDs))
	return len(groupIDs) == 0 || (s != nil && s.NeededUntil >= until.UnixMicro())
}

// KeepGroupSet stages a set for a day longer than is asked, so that few logins write.
func KeepGroupSet(tx *state.Tx, groupIDs []string, until time.Time) error {
	if GroupSetLasts(tx, groupIDs, until) {
		return nil
	}
	return GroupSets.Put(tx, &GroupSet{GroupSetID(groupIDs), groupIDs, until.Add(24 * time.Hour).UnixMicro()})
}
