package chart

import (
	"math"
	"strconv"

	"github.com/dustin/go-humanize"
)

// Number writes a value with commas, and with no more decimals than give three digits.
func Number(value float64) string {
	if math.Abs(value) >= 100 {
		return humanize.Commaf(math.Round(value))
	}
	short, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
	return strconv.FormatFloat(short, 'f', -1, 64)
}

// Tick is a mark on an axis.
type Tick struct {
	At   float64
	Text string
}

// axis maps values from low to high onto the picture, from one place to another.
type axis struct {
	low, high, from, to float64
	log                 bool
	ticks               []Tick
}

// The values that an axis can show. Others stand at its ends.
const smallest, largest = 1e-3, 1e12

func (a axis) at(value float64) float64 {
	if !(value >= a.low) {
		value = a.low
	}
	value = min(value, a.high)
	share := (value - a.low) / (a.high - a.low)
	if a.log {
		share = math.Log(value/a.low) / math.Log(a.high/a.low)
	}
	return a.from + share*(a.to-a.from)
}

func (a axis) name(unit string) string {
	if a.log {
		return unit + ", logarithmic"
	}
	return unit
}

// bounds returns the least and the greatest of the positive values.
func bounds(values []float64) (least, most float64) {
	least, most = largest, smallest
	for _, value := range values {
		if value > 0 {
			least, most = min(least, max(value, smallest)), max(most, min(value, largest))
		}
	}
	return least, most
}

// linear runs from zero, in round steps.
func linear(values []float64, from, to float64) axis {
	_, most := bounds(values)
	most *= 0.99 // a value just past a tick does not earn another
	step := math.Pow(10, math.Floor(math.Log10(most/6)))
	for _, factor := range []float64{2, 2.5, 2} {
		if most/step > 6 {
			step *= factor
		}
	}
	steps := math.Ceil(most / step)
	a := axis{high: steps * step, from: from, to: to}
	for i := range int(steps) + 1 {
		a.ticks = append(a.ticks, Tick{float64(i) * step, Number(float64(i) * step)})
	}
	return a
}

// fitting is logarithmic if a linear axis would flatten the smaller values.
func fitting(values []float64, from, to float64) axis {
	least, most := bounds(values)
	if most < 30*least {
		return linear(values, from, to)
	}
	first, last := int(math.Floor(math.Log10(least))), int(math.Ceil(math.Log10(most)))
	a := axis{low: math.Pow10(first), high: math.Pow10(last), from: from, to: to, log: true}
	for power := first; power <= last; power++ {
		a.ticks = append(a.ticks, Tick{math.Pow10(power), Number(math.Pow10(power))})
	}
	return a
}
