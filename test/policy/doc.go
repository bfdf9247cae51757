// Package policy tests an operator's rules, and the warnings about them, against the API itself.
package policy
