package schema

import (
	"bytes"
	"fmt"
	"sync"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// StoreKey returns the key in the store of the record with a key.
func (k *Kind) StoreKey(key string) string { return k.prefix + "/" + key }

// Range returns the keys in the store of the records from a key on.
func (k *Kind) Range(from string) store.Range {
	return store.Range{From: k.StoreKey(from), To: k.prefix + "0"} // '0' follows '/'
}

// OwnKey is the reverse of [Kind.StoreKey].
func (k *Kind) OwnKey(storeKey string) string { return storeKey[len(k.prefix)+1:] }

// encoder is used again, with the room that it has made.
type encoder struct {
	*msgpack.Encoder
	value bytes.Buffer
}

var encoders = sync.Pool{New: func() any {
	e := new(encoder)
	e.Encoder = msgpack.NewEncoder(&e.value)
	e.UseCompactInts(true)
	e.SetOmitEmpty(true)
	return e
}}

// Encode returns a record's value in the store.
func (k *Kind) Encode(record any) ([]byte, error) {
	e := encoders.Get().(*encoder)
	defer encoders.Put(e)
	e.value.Reset()
	if err := e.Encode(record); err != nil {
		return nil, fmt.Errorf("encoding a %s: %w", k.Name, err)
	}
	if k.guest {
		return k.wrap(e.value.Bytes())
	}
	return bytes.Clone(e.value.Bytes()), nil
}

// decoder is used again, so that no garbage of its own comes to lie among the records.
type decoder struct {
	*msgpack.Decoder
	value bytes.Reader
}

var decoders = sync.Pool{New: func() any { return &decoder{Decoder: msgpack.NewDecoder(nil)} }}

// Decode returns the record with a key and a stored value. It refuses a field that it does not
// know. That is a later release's, and rewriting the record would lose it.
func (k *Kind) Decode(key string, value []byte) (record any, err error) {
	if k.guest {
		value, err = unwrap(value)
	}
	d := decoders.Get().(*decoder)
	defer decoders.Put(d)
	d.value.Reset(value)
	defer d.value.Reset(nil)
	d.Reset(&d.value)
	d.DisallowUnknownFields(true)
	record = k.newRecord()
	if err == nil {
		err = d.Decode(record)
	}
	if err != nil {
		return nil, fmt.Errorf("the stored record %q is damaged or from a newer version: %w", k.StoreKey(key), err)
	}
	shareWithKey(record, k.stringFields, key)
	return record, nil
}
