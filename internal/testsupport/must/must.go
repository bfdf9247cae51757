// Package must stops a test or a benchmark at an error of its set-up. It panics, so it can be
// called from any goroutine and within an expression.
package must

// Get returns the value, if there is no error.
func Get[T any](value T, err error) T {
	Do(err)
	return value
}

// Do panics if there is an error.
func Do(err error) {
	if err != nil {
		panic(err)
	}
}
