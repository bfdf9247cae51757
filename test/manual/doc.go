// Package manual tests the project's Markdown pages. Their links must lead somewhere, and the
// code on the pages about embedding and adding a resource must build and do what they say.
package manual
