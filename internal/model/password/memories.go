package password

import (
	"slices"
	"sync"

	"github.com/quoin-identity/quoin/internal/model/password/argon2id"
)

// room is shared by all the hashers of a process.
var room memories

// memories is the room of the hashes that are not under way. The zero value has none.
type memories struct {
	mu   sync.Mutex
	idle []*argon2id.Memory
}

func (m *memories) take() *argon2id.Memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.idle) == 0 {
		return argon2id.NewMemory(memoryKiB)
	}
	last := len(m.idle) - 1
	memory := m.idle[last]
	m.idle = slices.Delete(m.idle, last, last+1)
	return memory
}

// key hashes a secret at today's cost.
func (m *memories) key(secret string, salt []byte) []byte {
	memory := m.take()
	key := memory.Key([]byte(secret), salt, passes)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.idle = append(m.idle, memory)
	return key[:]
}

func (m *memories) keepAtMost(count int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.idle = slices.Delete(m.idle, min(count, len(m.idle)), len(m.idle))
}

// ReleaseMemory lets go of the room that is kept for the next hash.
func ReleaseMemory() { room.keepAtMost(0) }
