//go:build unix

package datadir

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

// CheckOwner refuses a store that is another user's. Opening it as root would leave
// files in it that its server can't write.
func (d Dir) CheckOwner() error {
	info, err := os.Stat(filepath.Join(d.Path, storeName))
	if err != nil {
		return err
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && int(stat.Uid) != os.Geteuid() {
		return fmt.Errorf("without a server on %s to ask, run this as the store's owner: sudo -u '#%d' quoin", d.Path, stat.Uid)
	}
	return nil
}
