package drive

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// newSleeper returns a sleep that ends on time. [time.Sleep] can be a millisecond
// late, which would be most of a fast server's latency.
func newSleeper() (sleep func(time.Duration), release func()) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return time.Sleep, func() {}
	}
	timer, expiries := os.NewFile(uintptr(fd), "timer"), make([]byte, 8)
	return func(d time.Duration) {
		err := unix.TimerfdSettime(fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(d.Nanoseconds())}, nil)
		if err == nil {
			_, err = timer.Read(expiries)
		}
		if err != nil {
			time.Sleep(d)
		}
	}, func() { _ = timer.Close() } // it holds no data
}
