// Package cli is quoin's commands: their arguments, their help, and what they print.
//
// A command reads and writes only the streams that cobra gives it, and returns its error for
// [Main] to print. Each call of [Root] makes new commands, which share nothing with any others.
package cli
