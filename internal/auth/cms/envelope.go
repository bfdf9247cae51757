package cms

import (
	"bufio"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
)

// The libraries for CMS hold a whole message in memory, several times over. This file writes the one
// form that Quoin needs, around content of any length.

var (
	oidData       = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 1}
	oidSignedData = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, 2}
	withSHA256    = pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{2, 16, 840, 1, 101, 3, 4, 2, 1}}
	withRSA       = pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 1, 1}}
)

// signerInfo is the SignerInfo of RFC 5652, without attributes.
type signerInfo struct {
	Version     int
	Certificate struct {
		Issuer asn1.RawValue
		Serial *big.Int
	}
	Digest, Algorithm pkix.AlgorithmIdentifier
	Signature         []byte
}

// Sign writes PEM that embeds some content, with no certificates and no signed attributes, as
// `openssl cms -sign -nodetach -nocerts -noattr` makes it. DER puts lengths first, so it has the
// content written twice, and fails if the two differ.
func (s *Signer) Sign(out io.Writer, content func(io.Writer) error) error {
	digest, length, err := copyHashed(io.Discard, content)
	if err != nil {
		return err
	}
	before, after, err := s.envelope(digest, length)
	if err != nil {
		return fmt.Errorf("signing: %w", err)
	}
	// A bufio.Writer keeps its first error, which Flush returns.
	text := bufio.NewWriter(out)
	_, _ = text.WriteString("-----BEGIN CMS-----\n")
	der := base64.NewEncoder(base64.StdEncoding, &lineBreaker{out: text})
	_, _ = der.Write(before)
	again, _, err := copyHashed(der, content)
	if err != nil {
		return err
	}
	if !slices.Equal(again, digest) {
		return errors.New("the content has changed while it was being signed")
	}
	_, _ = der.Write(after)
	_ = der.Close()
	_, _ = text.WriteString("\n-----END CMS-----\n")
	return text.Flush()
}

type counter int

func (c *counter) Write(p []byte) (int, error) {
	*c += counter(len(p))
	return len(p), nil
}

func copyHashed(to io.Writer, content func(io.Writer) error) (digest []byte, length int, err error) {
	hash, count := sha256.New(), new(counter)
	buffered := bufio.NewWriter(io.MultiWriter(to, hash, count))
	if err := content(buffered); err != nil {
		return nil, 0, err
	}
	err = buffered.Flush()
	return hash.Sum(nil), int(*count), err
}

// envelope returns the DER that stands before and after content with a digest and a length.
func (s *Signer) envelope(digest []byte, length int) (before, after []byte, err error) {
	info := signerInfo{Version: 1, Digest: withSHA256, Algorithm: withRSA}
	info.Certificate.Issuer.FullBytes, info.Certificate.Serial = s.leaf.RawIssuer, s.leaf.SerialNumber
	info.Signature, err = rsa.SignPKCS1v15(nil, s.key, crypto.SHA256, digest)
	encode := func(value any, params string) []byte {
		der, encodeErr := asn1.MarshalWithParams(value, params)
		err = errors.Join(err, encodeErr)
		return der
	}
	// enclose puts a tag and some first fields before all that there is so far.
	enclose := func(tag byte, first ...[]byte) {
		before = append(slices.Concat(first...), before...)
		before = slices.Concat([]byte{tag}, derLength(len(before)+length+len(after)), before)
	}
	const octetString, sequence, explicit = 0x04, 0x30, 0xa0
	enclose(octetString)
	enclose(explicit)
	enclose(sequence, encode(oidData, ""))
	after = encode([]signerInfo{info}, "set")
	enclose(sequence, encode(1, ""), encode([]pkix.AlgorithmIdentifier{withSHA256}, "set"))
	enclose(explicit)
	enclose(sequence, encode(oidSignedData, ""))
	return before, after, err
}

func derLength(length int) []byte {
	if length < 0x80 {
		return []byte{byte(length)}
	}
	digits := big.NewInt(int64(length)).Bytes()
	return append([]byte{0x80 | byte(len(digits))}, digits...)
}

// lineBreaker puts a line break between each 64 bytes and the next, as PEM asks.
type lineBreaker struct {
	out    *bufio.Writer
	column int
}

func (l *lineBreaker) Write(text []byte) (int, error) {
	const width = 64
	for rest := text; len(rest) > 0; {
		if l.column == width {
			_ = l.out.WriteByte('\n') // the next write gives the same error
			l.column = 0
		}
		n, err := l.out.Write(rest[:min(len(rest), width-l.column)])
		if err != nil {
			return 0, err
		}
		l.column, rest = l.column+n, rest[n:]
	}
	return len(text), nil
}
