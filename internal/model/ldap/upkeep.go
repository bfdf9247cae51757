package ldap

import (
	"time"

	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/identity"
)

const (
	tick = 250 * time.Millisecond
	// startPatience is how long a start waits for the directories that are due.
	startPatience = 5 * time.Second
	maxRetry      = 5 * time.Second
)

// Keep reads each directory that is in use whenever that is due, until the service is closed.
// In a cluster, one node's reading does for all.
func (s *Service) Keep() {
	patience := time.After(startPatience)
	for _, r := range s.readDue(map[string]bool{}) {
		select {
		case <-r.done:
		case <-patience:
			patience = time.After(0)
		}
	}
	s.workers.Go(func() {
		ticks := time.Tick(tick)
		broken := map[string]bool{}
		for {
			select {
			case <-s.running.Done():
				return
			case <-ticks:
				s.readDue(broken)
			}
		}
	})
}

// readDue begins readings, and notes the domains whose options it has complained of.
func (s *Service) readDue(broken map[string]bool) (begun []*reading) {
	v, now := s.db.Snapshot(), s.db.Now()
	for record := range identity.Directories.All(v) {
		if !domainconfig.UsesLDAP(v, record.DomainID) {
			_ = s.Retire(s.running, record.DomainID) // it is tried again, and its users are refused meanwhile
			continue
		} else if now.Sub(time.UnixMicro(record.ReadAt)).Abs() < s.Refresh {
			continue
		}
		d, err := s.domain(record.DomainID)
		if err != nil && !broken[record.DomainID] && s.running.Err() == nil {
			s.log.Warn("a directory can't be read", "domain_id", record.DomainID, "error", err)
		}
		broken[record.DomainID] = err != nil
		if err == nil && d.isIdle() {
			begun = append(begun, d.begin())
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for id := range s.domains {
		if !domainconfig.UsesLDAP(s.db.Snapshot(), id) {
			s.forget(id)
		}
	}
	return begun
}

// isIdle reports whether no reading is under way, and none has failed just now.
func (d *domain) isIdle() bool {
	if !d.reading.TryLock() {
		return false
	}
	defer d.reading.Unlock()
	d.mu.Lock()
	defer d.mu.Unlock()
	return !d.failing || time.Since(d.triedAt) >= min(d.Refresh, maxRetry)
}
