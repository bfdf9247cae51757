package fair

import (
	"context"
	"runtime"
	"time"
)

// Processors returns a gate for heavy work, which leaves half of the processors to all else.
func Processors() *Gate { return &Gate{Size: max(1, runtime.GOMAXPROCS(0)/2)} }

const (
	// WorkTime is about how long one unit of work takes.
	WorkTime = 500 * time.Nanosecond
	// LightWork is how much may be done without waiting for a turn. Nearly all requests do less.
	LightWork = 500
	turnWork  = 2000
	// longestTurn ends the turn of work that is waiting for something else, or is not being counted.
	longestTurn = 20 * time.Millisecond
)

// Meter counts the work of one request. Once that is no longer light, it goes on only in turns of
// about a millisecond. A meter is for one goroutine at a time, and must be rested when its work ends.
type Meter struct {
	Processors *Gate
	// For is asked at each turn whose work it is.
	For interface{ Requester() Requester }

	// spent is the work so far, and paid is how much of it beyond [LightWork] the turns have covered.
	spent, paid int
	paused      bool
	// turn is nil between turns. It ends the turn if nothing else has.
	turn *time.Timer
}

// Spend counts work that is about to be done, and waits for a turn if that needs one.
func (m *Meter) Spend(units int) {
	m.spent += units
	if m.spent <= LightWork+m.paid || m.paused {
		return
	}
	m.Rest()
	_ = m.Processors.Enter(context.Background(), m.For.Requester()) // which fails only if its context ends
	m.turn = time.AfterFunc(longestTurn, m.Processors.Leave)
	m.paid = m.spent - LightWork + turnWork
}

// Rest gives up what is left of a turn.
func (m *Meter) Rest() {
	if m.turn == nil {
		return
	}
	stopped := m.turn.Stop()
	if stopped {
		m.Processors.Leave()
	}
	m.turn, m.paid = nil, 0
}

// Pause rests the meter, and keeps it from waiting until [Meter.Resume]. It is for work that is done
// in a turn at something else, where others would wait with it.
func (m *Meter) Pause() {
	m.Rest()
	m.paused = true
}

// Resume ends a pause.
func (m *Meter) Resume() { m.paused = false }
