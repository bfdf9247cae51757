package argon2id

import "golang.org/x/sys/cpu"

func (b *block) absorb(x, y *block) {
	if cpu.X86.HasAVX2 {
		absorbAVX2(b, x, y)
	} else {
		b.absorbPlainly(x, y)
	}
}

//go:noescape
func absorbAVX2(b, x, y *block)
