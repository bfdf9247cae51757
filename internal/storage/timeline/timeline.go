// Package timeline translates between stamps and times, both in Unix microseconds.
//
// A stamp comes from a counter that follows the clock forward and never goes back, so the two are
// the same until the clock is set back. Each second in which stamps are then used gets a
// [Checkpoint], until the clock has caught up.
//
// Nothing tells whether it was the clock before a step that was wrong, or the clock after it. So a
// time is believed unless it is still well in the future.
//
// A [Timeline] never changes, and is safe for concurrent use.
package timeline

import (
	"cmp"
	"math"
	"slices"
	"time"
)

const (
	second = int64(time.Second / time.Microsecond)
	// skew is how far ahead of a right clock a time can be without being wrong.
	skew = 10 * 60 * second
	// noticedWithin is how long after a step back the upkeep has made its checkpoint.
	noticedWithin = 60 * second
)

// Checkpoint says what the stamps from one on, up to the next checkpoint, mean as times.
type Checkpoint struct {
	From int64 `msgpack:"from"`
	// Second is the whole second at which the clock stood, while the counter was ahead of it. If
	// it is zero, the counter follows the clock, and each stamp is its own time.
	Second int64 `msgpack:"second"`
}

// Timeline is a run of checkpoints. It never changes, and reading it allocates nothing. The zero
// value has no checkpoints.
type Timeline struct {
	points []Checkpoint
	// steps is the checkpoints at which the clock went back, but for those that a later step has
	// gone back beyond. So they are in order of both their fields.
	steps []Checkpoint
	// behindAt is the last time at which the clock was seen to be far behind the counter.
	behindAt int64
}

// Last returns the checkpoint for the next stamp, which is zero if there is none.
func (t *Timeline) Last() Checkpoint { return last(t.points) }

// LastStep returns the last checkpoint at which the clock went back, which is zero if there is none.
func (t *Timeline) LastStep() Checkpoint { return last(t.steps) }

func last(points []Checkpoint) Checkpoint {
	if len(points) == 0 {
		return Checkpoint{}
	}
	return points[len(points)-1]
}

// count returns how many of some checkpoints are up to a stamp.
func count(points []Checkpoint, stamp int64) int {
	n, found := slices.BinarySearchFunc(points, stamp, func(c Checkpoint, stamp int64) int { return cmp.Compare(c.From, stamp) })
	if found {
		n++
	}
	return n
}

// With returns a timeline with one more checkpoint, unless t has it. The two share memory, so call
// it only on the newest timeline.
func (t *Timeline) With(next Checkpoint) *Timeline {
	previous := t.Last()
	if next.From <= previous.From {
		return t
	}
	longer := &Timeline{append(t.points, next), t.steps, t.behindAt}
	if next.Second == 0 {
		return longer
	}
	if previous.Second == 0 || next.Second < previous.Second {
		earlier := slices.DeleteFunc(slices.Clone(t.steps), func(step Checkpoint) bool { return step.Second >= next.Second })
		longer.steps = slices.Concat(earlier, []Checkpoint{next})
		longer.behindAt = 0
	}
	if next.From-next.Second > skew {
		longer.behindAt = next.Second
	}
	return longer
}

// UpTo returns the checkpoints up to a stamp. They must not be modified.
func (t *Timeline) UpTo(stamp int64) []Checkpoint { return t.points[:count(t.points, stamp)] }

// After returns the timeline without the checkpoints up to a stamp.
func (t *Timeline) After(stamp int64) *Timeline {
	return &Timeline{t.points[count(t.points, stamp):], t.steps[count(t.steps, stamp):], t.behindAt}
}

// Spent returns a stamp up to which the checkpoints are needless, if no stamp before another needs
// its time any more. It returns zero if none is.
func (t *Timeline) Spent(before int64) int64 {
	n := count(t.points, before)
	switch {
	case n > 0 && t.points[n-1].Second == 0:
		return t.points[n-1].From
	case n > 1:
		return t.points[n-1].From - 1
	}
	return 0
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
	if n := count(t.points, stamp); n > 0 && t.points[n-1].Second != 0 {
		return t.points[n-1].Second
	}
	return stamp
}

// Lead returns how far at least the clock was ahead when it gave a stamp a time, if the steps back
// since then were right. It is zero if there has been none.
func (t *Timeline) Lead(stamp, at int64) int64 {
	n := count(t.steps, stamp)
	if n == len(t.steps) {
		return 0
	}
	return max(0, at-t.steps[n].Second-second)
}

// Outlived reports whether something that was made at a stamp, to last until a deadline, has had
// its time although that deadline is still to come. A step back adds nothing to its life, unless
// the step is undone before that life is over.
func (t *Timeline) Outlived(stamp, deadline, now int64) bool {
	if len(t.steps) == 0 {
		return false
	}
	at := t.Time(stamp)
	deadline -= t.Lead(stamp, at)
	return now >= deadline && (now < at || t.behindAt >= deadline)
}

// Unambiguous reports whether a client that gives a time, while the counter is ahead, surely has it
// from the clock since the last step back and not from before.
func (t *Timeline) Unambiguous(at, now int64) bool {
	step := t.LastStep()
	return t.Last().Second != 0 && at >= step.Second && at <= now && at < step.From-time.Hour.Microseconds()
}

// LastStampAt returns the latest stamp that was taken by a time. All that came before a step back
// were taken by the time of that step, whatever the clock then said. It passes over a step to
// longer before that time than maxAge, as no token of it is left to cover.
func (t *Timeline) LastStampAt(at int64, maxAge time.Duration) int64 {
	latest := at
	for i, c := range slices.Backward(t.points) {
		if c.Second == 0 && c.From <= at {
			latest = min(at, t.end(i)-1)
			break
		}
		if c.Second != 0 && c.Second <= at && c.Second >= at-maxAge.Microseconds() {
			latest = t.end(i) - 1
			break
		}
		latest = min(at, c.From-1)
	}
	// The clock may have been right for a while before its step was noticed.
	step := t.LastStep()
	if step.From-step.Second > skew && at >= step.Second-noticedWithin && at < step.Second {
		return max(latest, step.From-1)
	}
	return latest
}

// OldBefore returns a stamp such that all before it were surely taken before a cutoff. Where their
// own time is not believed, the checkpoints after them tell.
func (t *Timeline) OldBefore(cutoff, now int64) int64 {
	lastOld := -1
	for i, c := range t.points {
		if c.Second != 0 && c.Second+second <= cutoff {
			lastOld = i
		}
	}
	for i := -1; ; i++ {
		c := Checkpoint{From: math.MinInt64}
		if i >= 0 {
			c = t.points[i]
		}
		latest := t.end(i)
		if c.Second != 0 {
			latest = c.Second + second
		}
		old := latest <= cutoff || (latest > now+skew && i < lastOld)
		if old && i+1 < len(t.points) {
			continue
		}
		if c.Second != 0 {
			return c.From
		}
		return max(c.From, cutoff)
	}
}
