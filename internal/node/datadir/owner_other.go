//go:build !unix

package datadir

// CheckOwner has nothing to go by here.
func (Dir) CheckOwner() error { return nil }
