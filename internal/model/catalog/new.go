package catalog

import "github.com/quoin-identity/quoin/internal/storage/state"

// The most characters in a region's id, and in a service's name or type.
const (
	MaxRegionIDLength    = 255
	MaxServiceNameLength = 255
)

// NewService returns a service with a new id and Keystone's defaults.
func NewService(serviceType, name string) *Service {
	return &Service{ID: state.NewID(), Type: serviceType, Name: name, Enabled: true}
}

// NewEndpoint returns an endpoint with a new id and Keystone's defaults, for [SaveEndpoint].
func NewEndpoint() *Endpoint { return &Endpoint{ID: state.NewID(), Enabled: true} }

// EnsureRegion stages a region with an id if there is none, and reports whether it has. The
// empty id names no region, and makes none.
func EnsureRegion(tx *state.Tx, id string) (created bool, err error) {
	if id == "" || Regions.Find(tx, id) != nil {
		return false, nil
	}
	err = SaveRegion(tx, nil, &Region{ID: id})
	return err == nil, err
}
