// Package verdict decides how many rounds a noisy measurement gets, and what its figure is.
// Every round that was run counts, and neither side of the target is favoured.
package verdict

import (
	"fmt"
	"math"
	"slices"
)

// Rounds is how many rounds a measurement gets at least, and at most.
type Rounds struct{ Least, Most int }

// Figure is the result of every round of a measurement, in ascending order.
type Figure []float64

// near is the factor within which a figure is too close to its target to stop early. Rounds in
// a row are not independent, as a shared machine can favour one side for many seconds.
const near = 1.05

// Measure runs rounds until it is clear on which side of the target their median lies, or
// until it has run the most. It is not told which side passes.
func Measure(rounds Rounds, target float64, round func() float64) Figure {
	var f Figure
	for len(f) < rounds.Least || (len(f) < rounds.Most && !f.isClearOf(target)) {
		f = append(f, round())
		slices.Sort(f)
	}
	return f
}

// isClearOf takes the results that lie √n places either side of the middle, which hold the true
// median about 95 times in 100. Both must be well above the target, or both well below it.
func (f Figure) isClearOf(target float64) bool {
	n := float64(len(f))
	outside := max(0, int(n/2-math.Sqrt(n)))
	low, high := f[outside], f[len(f)-1-outside]
	return low > target*near || high < target/near
}

// Median returns the middle result, or the mean of the middle two.
func (f Figure) Median() float64 { return (f[(len(f)-1)/2] + f[len(f)/2]) / 2 }

// String gives the median with the count and the spread.
func (f Figure) String() string {
	last, quarter := len(f)-1, len(f)/4
	return fmt.Sprintf("%.3f (median of %d rounds; middle half %.3f to %.3f; all %.3f to %.3f)", f.Median(), len(f), f[quarter], f[last-quarter], f[0], f[last])
}
