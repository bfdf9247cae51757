package ldap

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// Keystone spells an id of 16 bytes that are no text, such as Active Directory's objectGUID, as a UUID
// whose first three parts are little-endian.

const guidSize = 16

func swapped(guid []byte) []byte {
	slices.Reverse(guid[:4])
	slices.Reverse(guid[4:6])
	slices.Reverse(guid[6:8])
	return guid
}

// idText returns the id of an entry whose id attribute has a value.
func idText(value string) string {
	if len(value) != guidSize || utf8.ValidString(value) {
		return value
	}
	b := swapped([]byte(value))
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}

var guidText = regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// idBytes is the reverse of [idText]. It returns nothing for an id that can't have come from bytes.
func idBytes(id string) string {
	if !guidText.MatchString(id) {
		return ""
	}
	b, _ := hex.DecodeString(strings.ReplaceAll(id, "-", "")) // it has been checked
	return string(swapped(b))
}
