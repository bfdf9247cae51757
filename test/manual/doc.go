// Package manual tests the project's Markdown pages. Their links must lead somewhere, and the
// program on the page about embedding must build and print what that page says.
package manual
