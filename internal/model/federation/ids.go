package federation

// MaxIDLength is the most characters in the id of a provider, a protocol or a mapping.
const MaxIDLength = 64
