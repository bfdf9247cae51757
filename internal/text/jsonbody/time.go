package jsonbody

import (
	"cmp"
	"regexp"
	"strings"
	"time"
)

// isoTime is the calendar dates and times of ISO 8601, basic or extended, at
// any precision. A space may stand for the T, and for the plus sign that an
// unescaped query turns into one.
var isoTime = regexp.MustCompile(`^(\d{4})(?:-(\d\d?)(?:-(\d\d?))?|(\d\d)(\d\d))?` +
	`(?:[Tt ](\d\d)(?::?(\d\d)(?::?(\d\d?)(?:[.,](\d+))?)?)?(?:[Zz]|([-+ ])(\d\d):?(\d\d)?)?)?$`)

// ParseTime reads the spellings of ISO 8601 that Keystone takes. A time without
// a zone is UTC.
func ParseTime(text string) (time.Time, bool) {
	m := isoTime.FindStringSubmatch(text)
	if m == nil {
		return time.Time{}, false
	}
	two := func(choices ...string) string {
		digits := "0" + cmp.Or(choices...)
		return digits[len(digits)-2:]
	}
	t, err := time.Parse(time.RFC3339Nano, m[1]+"-"+two(m[2], m[4], "1")+"-"+two(m[3], m[5], "1")+
		"T"+two(m[6], "0")+":"+two(m[7], "0")+":"+two(m[8], "0")+"."+cmp.Or(m[9], "0")+
		cmp.Or(strings.TrimSpace(m[10]), "+")+two(m[11], "0")+":"+two(m[12], "0"))
	return t.UTC(), err == nil && t.UTC().Year() <= 9999
}

// AppendTime appends Unix microseconds as 2006-01-02T15:04:05.000000Z.
func AppendTime(dst []byte, micros int64) []byte {
	t := time.UnixMicro(micros).UTC()
	year, month, day := t.Date()
	hour, minute, second := t.Clock()
	fraction := t.Nanosecond() / 1000
	dst = append(dst, "0000-00-00T00:00:00.000000Z"...)
	text := (*[27]byte)(dst[len(dst)-27:])
	put := func(at, n int) { text[at], text[at+1] = byte('0'+uint(n)/10%10), byte('0'+uint(n)%10) }
	put(0, year/100)
	put(2, year)
	put(5, int(month))
	put(8, day)
	put(11, hour)
	put(14, minute)
	put(17, second)
	put(20, fraction/10000)
	put(22, fraction/100)
	put(24, fraction)
	return dst
}

// Time is Unix microseconds, written as [AppendTime] does. Zero is null.
type Time int64

// MarshalJSON implements [json.Marshaler].
func (t Time) MarshalJSON() ([]byte, error) {
	if t == 0 {
		return []byte("null"), nil
	}
	return append(AppendTime([]byte{'"'}, int64(t)), '"'), nil
}

// ZonelessTime is [Time] without the Z, as Keystone writes some.
type ZonelessTime int64

// MarshalJSON implements [json.Marshaler].
func (t ZonelessTime) MarshalJSON() ([]byte, error) {
	text, err := Time(t).MarshalJSON()
	return []byte(strings.Replace(string(text), "Z", "", 1)), err
}
