//go:build !amd64

package argon2id

func (b *block) absorb(x, y *block) { b.absorbPlainly(x, y) }
