package revindex

import "syscall"

// useHugePages asks for huge pages in place of some memory that holds only zeros. If the system
// has none, the memory works as before.
func useHugePages(zeros []byte) {
	if syscall.Madvise(zeros, syscall.MADV_HUGEPAGE) == nil {
		_ = syscall.Madvise(zeros, syscall.MADV_DONTNEED) // or the small pages that it has would stay
	}
}
