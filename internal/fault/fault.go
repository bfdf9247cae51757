// Package fault holds the errors that a caller is meant to see. Each has a kind,
// which the HTTP layer maps to a status, and a message that is safe to send.
// Any other error is the server's own failure, and its text stays in the log.
package fault

import (
	"errors"
	"fmt"
	"strings"
)

// Kind classifies a fault. It is an error so that errors.Is can test for it.
type Kind string

// The kinds of fault.
const (
	Invalid         Kind = "invalid request"
	Unauthenticated Kind = "not authenticated"
	Forbidden       Kind = "forbidden"
	NotFound        Kind = "not found"
	NotAllowed      Kind = "method not allowed"
	Conflict        Kind = "conflict"
	TooLarge        Kind = "too large"
	TooMany         Kind = "too many attempts"
	Unavailable     Kind = "unavailable"
)

func (k Kind) Error() string { return string(k) }

// Error is a fault with its public message.
type Error struct {
	Kind    Kind
	Message string
	// Cause is for the log and for errors.Is. It is never sent.
	Cause error
}

func (e *Error) Error() string {
	if e.Cause != nil {
		return e.Message + " (" + e.Cause.Error() + ")"
	}
	return e.Message
}

// Is reports whether target is the fault's kind.
func (e *Error) Is(target error) bool { return target == error(e.Kind) }

func (e *Error) Unwrap() error { return e.Cause }

// Because returns a copy of e with a private cause.
func (e *Error) Because(cause error) *Error { return &Error{e.Kind, e.Message, cause} }

// Errorf makes a fault of this kind. String arguments are cut short, because
// they are often a user's text.
func (k Kind) Errorf(format string, args ...any) *Error {
	short := make([]any, len(args))
	for i, arg := range args {
		short[i] = arg
		if text, ok := arg.(string); ok {
			short[i] = Clip(text)
		}
	}
	return &Error{Kind: k, Message: fmt.Sprintf(format, short...)}
}

// Clip shortens a user's text to a length fit for a message or a log line.
func Clip(text string) string {
	const most = 255
	if len(text) <= most {
		return text
	}
	return strings.ToValidUTF8(text[:most], "") + "..."
}

// Missing is Keystone's answer for an id that names nothing.
func Missing(noun, id string) *Error { return NotFound.Errorf("Could not find %s: %s.", noun, id) }

// Duplicate is Keystone's answer for a record that clashes with another. The format says how,
// as in "Duplicate entry".
func Duplicate(kind, format string, args ...any) *Error {
	return Conflict.Errorf("Conflict occurred attempting to store %s - "+format+".", append([]any{kind}, args...)...)
}

// Refused is Keystone's answer to a caller who may not do something.
func Refused(action string) *Error {
	return Forbidden.Errorf("You are not authorized to perform the requested action: %s.", action)
}

// Unauthorized is Keystone's answer to every failed login. It does not say
// which part was wrong; the cause does, for the log.
func Unauthorized(cause error) *Error {
	return &Error{Unauthenticated, "The request you have made requires authentication.", cause}
}

// As returns the outermost fault in err's chain, or nil.
func As(err error) *Error {
	f, _ := errors.AsType[*Error](err)
	return f
}
