package node

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Peer is a server that is running on a shared store.
type Peer struct {
	Host string `json:"host"`
	PID  int    `json:"pid"`
	// MasterKey is the fingerprint of the key that it seals with.
	MasterKey string `json:"master_key"`
}

func (p Peer) String() string { return fmt.Sprintf("process %d on %q", p.PID, p.Host) }

// register lists the node in a shared store, until leave is called.
func (n *Node) register(ctx context.Context) (leave func()) {
	shared := n.DB.Shared()
	if shared == nil {
		return func() {}
	}
	host, _ := os.Hostname()                                                 // it is only for messages
	note, _ := json.Marshal(Peer{host, os.Getpid(), n.Master.Fingerprint()}) // which can't fail
	return shared.Register(ctx, string(note))
}

// Peers returns the servers on a store, which are none unless it is shared. One that has
// died stays for a few seconds.
func Peers(ctx context.Context, s store.Store) (peers []Peer, err error) {
	shared, ok := s.(store.Shared)
	if !ok {
		return nil, nil
	}
	notes, err := shared.Members(ctx)
	for _, note := range notes {
		var p Peer
		_ = json.Unmarshal([]byte(note), &p) // it is a server, whatever it says
		peers = append(peers, p)
	}
	return peers, err
}
