package password

import (
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-crypt/x/crypt"
	"golang.org/x/crypto/bcrypt"
	"golang.org/x/crypto/scrypt"
)

// Keystone hashes only the start of a long secret. A hash that begins with cutPrefix and
// a number is of that many bytes at most.
const (
	cutPrefix   = "$cut="
	bcryptCut   = 72
	keystoneCut = 4096
)

// scheme is one of Keystone's kinds of hash.
type scheme struct {
	shape *regexp.Regexp
	// read returns the test of a secret, or nil if the shape's parts are unusable or would
	// hold a login for minutes.
	read func(parts []string) func(secret []byte) bool
}

const (
	bcryptCost = `(0?[4-9]|1\d)`
	saltAndKey = `\$([./+A-Za-z0-9]*)\$([./+A-Za-z0-9]{43,})$`
)

var schemes = []scheme{
	{regexp.MustCompile(`^\$2[aby]\$` + bcryptCost + `\$([./A-Za-z0-9]{53})$`), func(parts []string) func([]byte) bool {
		return func(secret []byte) bool { return bcryptMatches(parts[1], parts[2], secret) }
	}},
	{regexp.MustCompile(`^\$bcrypt-sha256\$(v=2,t=2b,r=|2[ab],)` + bcryptCost + `\$([./A-Za-z0-9]{22})\$([./A-Za-z0-9]{31})$`), readBcryptSHA256},
	{regexp.MustCompile(`^\$scrypt\$ln=(\d\d?),r=(\d{1,3}),p=(\d\d?)` + saltAndKey), readScrypt},
	{regexp.MustCompile(`^\$pbkdf2-sha512\$([1-9]\d{0,6})` + saltAndKey), readPBKDF2},
	{regexp.MustCompile(`^\$6\$(?:rounds=([1-9]\d{3,6})\$)?([./A-Za-z0-9]{0,16})\$([./A-Za-z0-9]{86})$`), readSHA512Crypt},
}

func bcryptMatches(cost, saltAndSum string, secret []byte) bool {
	return bcrypt.CompareHashAndPassword([]byte("$2b$"+("0" + cost)[len(cost)-1:]+"$"+saltAndSum), secret) == nil
}

func readBcryptSHA256(parts []string) func([]byte) bool {
	return func(secret []byte) bool {
		digest := sha256.New()
		if strings.HasPrefix(parts[1], "v=2") {
			digest = hmac.New(sha256.New, []byte(parts[3]))
		}
		digest.Write(secret)
		return bcryptMatches(parts[2], parts[3]+parts[4], base64.StdEncoding.AppendEncode(nil, digest.Sum(nil)))
	}
}

func readScrypt(parts []string) func([]byte) bool {
	const mostMemory = 1 << 30
	logN, r, p := number(parts[1]), number(parts[2]), number(parts[3])
	if logN < 1 || logN > 23 || r < 1 || p < 1 || 128*r<<logN > mostMemory {
		return nil
	}
	return derived(parts[4], parts[5], func(secret, salt []byte, size int) ([]byte, error) {
		return scrypt.Key(secret, salt, 1<<logN, r, p, size)
	})
}

func readPBKDF2(parts []string) func([]byte) bool {
	return derived(parts[2], parts[3], func(secret, salt []byte, size int) ([]byte, error) {
		return pbkdf2.Key(sha512.New, string(secret), salt, number(parts[1]), size)
	})
}

// derived takes base64 with passlib's dot or Keystone's plus.
func derived(saltText, keyText string, derive func(secret, salt []byte, size int) ([]byte, error)) func([]byte) bool {
	salt, saltErr := b64.DecodeString(strings.ReplaceAll(saltText, ".", "+"))
	want, keyErr := b64.DecodeString(strings.ReplaceAll(keyText, ".", "+"))
	if saltErr != nil || keyErr != nil {
		return nil
	}
	return func(secret []byte) bool {
		key, err := derive(secret, salt, len(want))
		return err == nil && subtle.ConstantTimeCompare(key, want) == 1
	}
}

func readSHA512Crypt(parts []string) func([]byte) bool {
	rounds := 5000
	if parts[1] != "" {
		rounds = number(parts[1])
	}
	return func(secret []byte) bool {
		return subtle.ConstantTimeCompare(crypt.KeySHACrypt(sha512.New, secret, []byte(parts[2]), rounds), []byte(parts[3])) == 1
	}
}

// number reads digits that a shape has matched.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// keystoneTest returns nil unless text is a hash of Keystone's that can be checked.
func keystoneTest(text string) func(secret []byte) bool {
	for _, s := range schemes {
		if parts := s.shape.FindStringSubmatch(text); parts != nil {
			return s.read(parts)
		}
	}
	return nil
}

// FromKeystone takes a hash of Keystone's, where max_password_length is so many bytes.
func FromKeystone(text string, maxLength int) (Hash, error) {
	if keystoneTest(text) == nil {
		return "", errors.New("its hash is not a bcrypt, bcrypt_sha256, scrypt, pbkdf2_sha512 or sha512_crypt of a usable cost")
	}
	if _, cut := Hash(text).split(); maxLength < cut {
		return Hash(text).cutAt(maxLength), nil
	}
	return Hash(text), nil
}

func (h Hash) cutAt(length int) Hash { return Hash(cutPrefix+strconv.Itoa(length)) + h }

// split returns the hash proper, and how many bytes of a secret count for it.
func (h Hash) split() (text string, cut int) {
	text = string(h)
	switch {
	case strings.HasPrefix(text, cutPrefix):
		digits, rest, _ := strings.Cut(text[len(cutPrefix):], "$")
		return "$" + rest, max(1, number(digits))
	case strings.HasPrefix(text, "$2"):
		return text, bcryptCut
	case strings.HasPrefix(text, argon2Prefix):
		return text, 4*MaxLength + 1
	}
	return text, keystoneCut
}

// Outdated reports whether h is one of Keystone's, to be replaced at the next login.
func (h Hash) Outdated() bool {
	text, _ := h.split()
	return h != "" && !strings.HasPrefix(text, argon2Prefix)
}
