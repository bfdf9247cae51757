// Package stored checks that what users have stored keeps working: the data directories,
// backups and tokens of earlier versions, and a store whose master key is rotated.
//
// Each file in testdata is a cloud as one version wrote it, with requests and the answers
// that it gave. Never change or remove one. When the stored format gains something, add
// that to fill, and then a new file:
//
//	go test ./test/stored -run TestWrite -write NAME
package stored
