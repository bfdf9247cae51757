// Package clock tests that a step of the clock, forward or back, does no lasting harm.
package clock
