package kdsapi_test

import (
	"testing"
	"time"
)

func TestAGroupKeyFromAClockThatWasAheadIsReplaced(t *testing.T) {
	c := newKDS(t)
	c.Advance(720 * time.Hour)
	first := c.ticket("a", "g")
	c.Advance(-720 * time.Hour)
	if next := c.ticket("a", "g"); first.Destination != "g:1" || next.Destination != "g:2" {
		t.Errorf("the tickets are to %s and %s", first.Destination, next.Destination)
	}
}
