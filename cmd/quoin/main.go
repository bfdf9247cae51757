// Command quoin is a token engine and a drop-in OpenStack Identity endpoint.
package main

import "os"

// release is set by the linker in a release build.
var release string

func main() { os.Exit(Main(release)) }
