//go:build !linux

package drive

import "time"

func newSleeper() (sleep func(time.Duration), release func()) { return time.Sleep, func() {} }
