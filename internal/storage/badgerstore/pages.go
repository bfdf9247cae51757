package badgerstore

import (
	"os"
	"path/filepath"
)

// lookEvery is how many commits pass between two looks for a new log.
const lookEvery = 64

// smallPages keeps Badger's write-ahead log in small pages of the kernel's cache. Left alone, Linux reads
// ahead in a mapped file into ever larger pages, and a sync writes each dirty one whole. A commit of
// a few hundred bytes then writes some hundred kilobytes. Pages that are asked for in advance are small.
type smallPages struct {
	commits int
	newest  string
}

// beforeCommit is only advice to the kernel, so it can't fail.
func (p *smallPages) beforeCommit(dir string) {
	p.commits++
	if p.commits%lookEvery != 1 {
		return
	}
	entries, _ := os.ReadDir(dir) // in order
	var newest string
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".mem" {
			newest = entry.Name()
		}
	}
	if newest != p.newest {
		p.newest = newest
		readInAdvance(filepath.Join(dir, newest))
	}
}
