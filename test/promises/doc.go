// Package promises compares this tree with the last release, whose commit .ci/released-commit
// names. Whatever a program could use of that release must still be there, and whatever the
// release has stored must open whole.
//
// The tests need git and apidiff, so they run only as a step of their own:
//
//	.ci/run promises
package promises
