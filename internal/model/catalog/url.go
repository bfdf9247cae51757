package catalog

import (
	"regexp"
	"strings"

	"github.com/quoin-identity/quoin/internal/fault"
)

// slot is an id that is put into a URL for each token.
type slot uint8

const (
	noSlot slot = iota
	projectSlot
	userSlot
)

var slots = map[string]slot{"project_id": projectSlot, "tenant_id": projectSlot, "user_id": userSlot}

// piece is fixed text, and the slot that follows it.
type piece struct {
	text string
	slot slot
}

var (
	urlShape = regexp.MustCompile(`^[a-zA-Z0-9+.-]+:.+`)
	variable = regexp.MustCompile(`%%|[$%]\((?:(\w+)\)s)?`)
)

// parseURL splits an endpoint's URL at $(name)s and %(name)s. As in Python's
// formatting, %% is a percent sign.
func parseURL(url string) (pieces []piece, err error) {
	if !urlShape.MatchString(url) {
		return nil, fault.Invalid.Errorf("Invalid input for field 'endpoint/url': it must begin with a scheme, such as https:.")
	}
	rest := 0
	for _, at := range variable.FindAllStringIndex(url, -1) {
		found := url[at[0]:at[1]]
		next := piece{url[rest:at[0]], slots[strings.TrimSuffix(found[2:], ")s")]}
		if found == "%%" {
			next.text += "%"
		} else if next.slot == noSlot {
			return nil, fault.Invalid.Errorf("Invalid input for field 'endpoint/url': the only variables are $(project_id)s, $(tenant_id)s and $(user_id)s.")
		}
		pieces, rest = append(pieces, next), at[1]
	}
	return append(pieces, piece{text: url[rest:]}), nil
}
