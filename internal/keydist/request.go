package keydist

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/auth/nonce"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	maxMetadata = 8 << 10
	maxNonce    = 256
	// nonceMargin keeps a nonce past its window, for nodes whose clocks differ.
	nonceMargin = time.Minute
)

// Request is a request for a ticket or a group key, as it was received. Nothing
// keeps a reference to its bytes.
type Request struct {
	// Metadata and Signature are base64.
	Metadata, Signature []byte
	// Generation, unless zero, selects the source's key.
	Generation int64
	// Qualify has the reply write names as name:generation, and not as they were sent.
	Qualify bool
}

// metadata is a request's fields. None is trusted before the signature is.
type metadata struct{ source, destination, timestamp, nonce gjson.Result }

// verified is a fresh request with a good signature.
type verified struct {
	metadata
	qualify bool
	// name, generation and key are the source's.
	name       string
	generation int64
	key        kdswire.Key
	to         kdswire.Ref
	sent, now  time.Time
}

func invalid(field, problem string) error {
	return fault.Invalid.Errorf("Invalid input for field '%s': it %s.", field, problem)
}

func isText(value gjson.Result) bool { return value.Type == gjson.String && value.Str != "" }

func parseMetadata(encoded []byte) (m metadata, err error) {
	if len(encoded) > maxMetadata {
		return m, invalid("metadata", "is too long")
	}
	raw, err := base64.StdEncoding.AppendDecode(make([]byte, 0, 256), encoded)
	text := string(raw)
	if err != nil || !utf8.ValidString(text) || !gjson.Valid(text) || !gjson.Parse(text).IsObject() {
		return m, invalid("metadata", "must be a JSON object in base64")
	}
	gjson.Parse(text).ForEach(func(key, value gjson.Result) bool {
		switch key.Str {
		case "source":
			m.source = value
		case "destination":
			m.destination = value
		case "timestamp":
			m.timestamp = value
		case "nonce":
			m.nonce = value
		}
		return true
	})
	if !isText(m.source) {
		return m, invalid("metadata/source", "must be a name")
	}
	return m, nil
}

// verify uses nothing but the source's name until the signature has been checked.
func (s *Server) verify(r Request) (v verified, err error) {
	v.metadata, err = parseMetadata(r.Metadata)
	if err != nil {
		return v, err
	}
	signature, err := base64.StdEncoding.AppendDecode(nil, r.Signature)
	if err != nil || len(signature) == 0 {
		return v, invalid("signature", "must be base64")
	}
	from := kdswire.ParseRef(v.source.Str)
	if r.Generation != 0 {
		if from.Exact && from.Generation != r.Generation {
			return v, invalid("generation", "is not the one that the source names")
		}
		from.Generation, from.Exact = r.Generation, true
	}
	source, err := s.party(from.Name)
	if source == nil {
		return v, cmp.Or(err, Parties.Missing(from.Name))
	}
	v.name = from.Name
	v.key, v.generation, err = s.key(source, from)
	if err != nil {
		return v, err
	}
	if !v.key.Verify(signature, r.Metadata) {
		return v, fault.Forbidden.Errorf("The signature was not made with the key of %s.", from.Name)
	}
	if v.generation != source.generation {
		return v, fault.Forbidden.Errorf("Generation %d of the key of %s has been superseded.", v.generation, from.Name)
	}
	v.qualify, v.now = r.Qualify, s.DB.Now().UTC().Truncate(time.Microsecond)
	err = v.readFields()
	return v, err
}

func (v *verified) readFields() error {
	var isTime bool
	v.to = kdswire.ParseRef(v.destination.Str)
	v.sent, isTime = parseTime(v.timestamp.Str)
	switch isNumber := v.nonce.Type == gjson.Number && v.nonce.Num != 0; {
	case !isText(v.destination):
		return invalid("metadata/destination", "must be a name")
	case !isTime:
		return invalid("metadata/timestamp", "must be a UTC time such as 2030-01-31T12:00:00.000000")
	case (!isNumber && !isText(v.nonce)) || len(v.nonce.Raw) > maxNonce:
		return invalid("metadata/nonce", "must be a number other than zero, or a short string that is not empty")
	case v.now.Sub(v.sent).Abs() > kdswire.MaxSkew:
		return fault.Unauthenticated.Errorf("The request's timestamp is more than %d seconds from the server's time, %s.",
			kdswire.MaxSkew/time.Second, v.now.Format(kdswire.TimeLayout))
	}
	return nil
}

func parseTime(text string) (time.Time, bool) {
	if t, err := time.Parse(kdswire.TimeLayout, text); err == nil {
		return t, true
	}
	return jsonbody.ParseTime(text)
}

// spend refuses a replay. It comes after every other check, so a request that is
// refused has changed nothing.
func (s *Server) spend(ctx context.Context, v *verified, meanwhile func()) error {
	err := s.Nonces.SpendWhile(ctx, "kds", v.name, v.nonce.Raw, v.sent.Add(kdswire.MaxSkew+nonceMargin), meanwhile)
	if errors.Is(err, nonce.ErrReplayed) {
		return fault.Unauthenticated.Errorf("The request is a replay: %s has used its nonce before.", v.name)
	}
	return err
}
