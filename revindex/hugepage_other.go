//go:build !linux

package revindex

func useHugePages([]byte) {}
