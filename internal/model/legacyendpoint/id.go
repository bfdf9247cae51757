package legacyendpoint

import "github.com/quoin-identity/quoin/internal/storage/state"

// IDOf returns the v2.0 id that an endpoint was saved under, or "" if it was made through v3.
func IDOf(v state.View, endpointID string) string {
	l := links.Find(v, endpointID)
	if l == nil {
		return ""
	}
	return l.LegacyID
}
