package userfile

import "os"

// Exists reports whether there is anything at path, even a link to nothing.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
