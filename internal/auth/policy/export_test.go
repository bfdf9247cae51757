package policy

// DefaultTexts returns each default rule as a file would have it.
func DefaultTexts(enforceScope bool) map[string]string {
	texts := map[string]string{}
	for name, r := range defaultsFor(enforceScope) {
		texts[name] = r.text
	}
	return texts
}
