package login

import "sync"

// uncounted holds the wrong passwords that the store would not take, by user. Without
// it a full disk would switch lockout off. The zero value is ready.
type uncounted struct {
	mu     sync.Mutex
	byUser map[string]int
}

func (u *uncounted) add(id string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.byUser == nil {
		u.byUser = map[string]int{}
	}
	u.byUser[id]++
}

func (u *uncounted) of(id string) int {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.byUser[id]
}

func (u *uncounted) forget() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.byUser = nil
}
