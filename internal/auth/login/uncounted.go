package login

import "sync"

// uncounted holds the wrong passwords that the store would not take, by user. Without
// it a full disk would switch lockout off. The zero value is ready.
type uncounted struct {
	mu     sync.Mutex
	byUser map[string]int
}

// add returns a user's count, after adding to it.
func (u *uncounted) add(id string, more int) int {
	u.mu.Lock()
	defer u.mu.Unlock()
	if more > 0 {
		if u.byUser == nil {
			u.byUser = map[string]int{}
		}
		u.byUser[id] += more
	}
	return u.byUser[id]
}

func (u *uncounted) forget() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.byUser = nil
}
