package federation

import (
	"cmp"
	"errors"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Evaluator applies mappings, and parses each version of one only once. It holds at most one
// version for each mapping that exists. Its zero value is ready, and is safe for concurrent use.
type Evaluator struct {
	mu     sync.Mutex
	parsed map[string]parsedMapping
}

// parsedMapping is the rules of one record. A record is never modified, so a change to the mapping
// shows as another address.
type parsedMapping struct {
	record *Mapping
	rules  *mapping.Rules
}

// Evaluate applies a protocol's mapping. It may be slow, so call it outside a transaction. The
// meter may be nil.
func (e *Evaluator) Evaluate(v state.View, p *Protocol, a mapping.Assertion, meter state.Meter) (*mapping.Result, error) {
	m := Mappings.Find(v, p.MappingID)
	if m == nil {
		return nil, unmappable("%s has been deleted", p.MappingID)
	}
	rules, err := e.rulesOf(v, m)
	if err != nil {
		return nil, unmappable("%v", err)
	}
	result, err := rules.ApplyPaced(a, (&patternClock{meter: meter}).pace)
	if err != nil {
		return nil, unmappable("%v", err)
	}
	if u := &result.User; u.Type == mapping.Ephemeral {
		u.Name = cmp.Or(u.Name, strings.Join(a["REMOTE_USER"], ";"), u.ID)
	}
	return result, nil
}

// patternTime is how long all the patterns of a mapping may take for one assertion.
const patternTime = time.Second

// patternClock adds up the time that patterns take.
type patternClock struct {
	meter state.Meter
	// began is when the last pattern was tried.
	began time.Time
	total time.Duration
}

// pace counts the last pattern's time. What the next will take is not known, so it counts the first
// as heavy work.
func (c *patternClock) pace() error {
	work := fair.LightWork + 1
	if !c.began.IsZero() {
		took := time.Since(c.began)
		c.total += took
		work = int(took / fair.WorkTime)
	}
	if c.total > patternTime {
		return errors.New("its patterns take too long")
	}
	if c.meter != nil {
		c.meter.Spend(work)
	}
	c.began = time.Now()
	return nil
}

func (e *Evaluator) rulesOf(v state.View, m *Mapping) (*mapping.Rules, error) {
	e.mu.Lock()
	known := e.parsed[m.ID]
	e.mu.Unlock()
	if known.record == m {
		return known.rules, nil
	}
	rules, err := mapping.Parse([]byte(m.Rules), m.Version)
	if err != nil {
		return nil, err
	}

	e.mu.Lock()
	defer e.mu.Unlock()
	if e.parsed == nil {
		e.parsed = map[string]parsedMapping{}
	}
	// The cache grows only here, so this is where it drops the mappings that have been deleted.
	maps.DeleteFunc(e.parsed, func(id string, _ parsedMapping) bool { return Mappings.Find(v, id) == nil })
	e.parsed[m.ID] = parsedMapping{m, rules}
	return rules, nil
}
