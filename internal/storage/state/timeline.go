package state

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const second = int64(time.Second / time.Microsecond)

// checkpoint says what the stamps from one on, up to the next checkpoint, mean as times.
type checkpoint struct {
	From int64 `msgpack:"from"`
	// Second is the whole second at which the clock stood, while the counter was ahead of it. If
	// it is zero, the counter follows the clock, and each stamp is its own time.
	Second int64 `msgpack:"second"`
}

// Timeline translates between stamps and times. The two are the same until the clock is set back.
// The counter must not follow it there, so each second in which stamps are then used gets a
// checkpoint, until the clock has caught up.
//
// A Timeline never changes, and its methods allocate nothing. The zero value has no checkpoints.
type Timeline struct {
	points []checkpoint
	// stepBack is the last checkpoint that is earlier than what came before it, if any.
	stepBack checkpoint
}

// last returns the checkpoint for the next stamp.
func (t *Timeline) last() checkpoint {
	if len(t.points) == 0 {
		return checkpoint{}
	}
	return t.points[len(t.points)-1]
}

// with may share t's memory, so call it only on the newest timeline.
func (t *Timeline) with(next checkpoint) *Timeline {
	last := t.last()
	if next.From <= last.From {
		return t
	}
	longer := &Timeline{append(t.points, next), t.stepBack}
	if next.Second != 0 && (last.Second == 0 || next.Second < last.Second) {
		longer.stepBack = next
	}
	return longer
}

// after returns the timeline without the checkpoints up to a stamp.
func (t *Timeline) after(stamp int64) *Timeline {
	return &Timeline{t.points[t.count(stamp):], t.stepBack}
}

// count returns how many checkpoints there are up to a stamp.
func (t *Timeline) count(stamp int64) int {
	n, found := slices.BinarySearchFunc(t.points, stamp, func(c checkpoint, stamp int64) int { return cmp.Compare(c.From, stamp) })
	if found {
		n++
	}
	return n
}

// end returns the first stamp that the checkpoint at an index does not cover. The index -1 is
// for the stamps before all checkpoints.
func (t *Timeline) end(index int) int64 {
	if index+1 == len(t.points) {
		return math.MaxInt64
	}
	return t.points[index+1].From
}

// Time returns what the clock said when a stamp was taken. It may be rounded down to a second.
func (t *Timeline) Time(stamp int64) int64 {
	if len(t.points) == 0 {
		return stamp
	}
	if n := t.count(stamp); n > 0 && t.points[n-1].Second != 0 {
		return t.points[n-1].Second
	}
	return stamp
}

// Lead returns how far at least the clock was ahead when it gave a stamp a time, as a later step
// back has shown. It is zero if there has been no such step.
func (t *Timeline) Lead(stamp, at int64) int64 {
	if stamp >= t.stepBack.From {
		return 0
	}
	return max(0, at-t.stepBack.Second-second)
}

// NearStepBack reports whether the clock said a time in the hour before it was last set back.
func (t *Timeline) NearStepBack(at int64) bool {
	return at < t.stepBack.From && at >= t.stepBack.From-time.Hour.Microseconds()
}

// noticedWithin is how long after a step back the upkeep has made its checkpoint.
const noticedWithin = 60 * second

// LastStampAt returns the latest stamp that was taken by a time. All that came before a step back
// were taken by the time of that step, whatever the clock then said.
func (t *Timeline) LastStampAt(at int64) int64 {
	latest := at
	for i, c := range slices.Backward(t.points) {
		if c.Second == 0 && c.From <= at {
			latest = min(at, t.end(i)-1)
			break
		}
		if c.Second != 0 && c.Second <= at {
			latest = t.end(i) - 1
			break
		}
		latest = min(at, c.From-1)
	}
	if step := t.stepBack; step.From != 0 && at >= step.Second-noticedWithin && at < step.Second {
		return max(latest, step.From-1)
	}
	return latest
}

// OldBefore returns a stamp such that all before it were surely taken before a cutoff. A time that
// is now still to come was wrong, and the checkpoints after it tell instead. Any other is believed,
// as it may be the step back that was wrong.
func (t *Timeline) OldBefore(cutoff, now int64) int64 {
	lastOld := -1
	for i, c := range t.points {
		if c.Second != 0 && c.Second+second <= cutoff {
			lastOld = i
		}
	}
	for i := -1; ; i++ {
		c := checkpoint{From: math.MinInt64}
		if i >= 0 {
			c = t.points[i]
		}
		latest := t.end(i)
		if c.Second != 0 {
			latest = c.Second + second
		}
		old := latest <= cutoff || (latest > now && i < lastOld)
		switch {
		case old && i+1 < len(t.points):
		case c.Second != 0:
			return c.From
		default:
			return max(c.From, cutoff)
		}
	}
}
