// Package bounds checks that a number which a user has given is in its range.
package bounds

import "fmt"

// Check returns an error that names the value unless it is from least to most. NaN is in no range.
func Check[N int | float64](name string, value, least, most N) error {
	if value >= least && value <= most {
		return nil
	}
	return fmt.Errorf("%s is %s, and must be from %s to %s", name, text(value), text(least), text(most))
}

func text(number any) string {
	if fraction, ok := number.(float64); ok {
		return fmt.Sprintf("%.10g", fraction)
	}
	return fmt.Sprint(number)
}
