package password

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"

	"github.com/quoin-identity/quoin/internal/model/password/argon2id"
)

// Hash is a password's argon2id hash in the PHC string format, or one of Keystone's,
// or empty if there is no password.
type Hash string

// OWASP's parameters for argon2id.
const (
	memoryKiB = 19 * 1024
	passes    = 2
	lanes     = 1

	saltSize = 16

	argon2Prefix = "$argon2id$"
	parameters   = "m=%d,t=%d,p=%d"
)

var b64 = base64.RawStdEncoding

func hash(secret string) Hash {
	salt := make([]byte, saltSize)
	rand.Read(salt)
	return Hash(fmt.Sprintf(argon2Prefix+"v=%d$"+parameters+"$%s$%s",
		argon2id.Version, memoryKiB, passes, lanes, b64.EncodeToString(salt), b64.EncodeToString(room.key(secret, salt))))
}

// matches takes as long for a hash that is empty or damaged as for a good one.
func (h Hash) matches(secret string) bool {
	text, cut := h.split()
	secret = secret[:min(len(secret), cut)]
	if test := keystoneTest(text); test != nil {
		return test([]byte(secret))
	}
	var memory, time uint32
	var threads uint8
	if parts := strings.Split(text, "$"); len(parts) == 6 && parts[1] == "argon2id" {
		_, err := fmt.Sscanf(parts[3], parameters, &memory, &time, &threads)
		salt, saltErr := b64.DecodeString(parts[4])
		key, keyErr := b64.DecodeString(parts[5])
		if err == nil && saltErr == nil && keyErr == nil && time > 0 && threads > 0 && len(key) == argon2id.KeySize {
			if memory == memoryKiB && time == passes && threads == lanes {
				return subtle.ConstantTimeCompare(key, room.key(secret, salt)) == 1
			}
			return subtle.ConstantTimeCompare(key, argon2.IDKey([]byte(secret), salt, time, memory, threads, argon2id.KeySize)) == 1
		}
	}
	hash(secret)
	return false
}
