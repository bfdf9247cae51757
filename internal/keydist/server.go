package keydist

import (
	"context"
	"encoding/base64"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/internal/auth/nonce"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Server answers signed requests. It is safe for concurrent use.
type Server struct {
	DB     *state.DB
	Master *seal.MasterKey
	Nonces *nonce.Ledger
	// TicketLifetime is whole seconds.
	TicketLifetime, GroupKeyLifetime time.Duration
	// Rules, if there are any, says who may get a ticket to whom.
	Rules atomic.Pointer[Rules]

	opened openedParties
}

// AppendTicket appends the JSON reply to a request for a ticket.
func (s *Server) AppendTicket(ctx context.Context, dst []byte, r Request) ([]byte, error) {
	view := s.DB.Snapshot()
	v, err := s.verify(r)
	if err != nil {
		return nil, err
	}
	if rules := s.Rules.Load(); rules != nil && !rules.allow(v.name, v.to.Name) {
		return nil, fault.Forbidden.Errorf("No rule lets %s get a ticket to %s.", v.name, v.to.Name)
	}
	destination, err := s.party(v.to.Name)
	if err != nil {
		return nil, err
	}
	if destination != nil {
		key, generation, err := s.key(destination, v.to)
		if err != nil {
			return nil, err
		}
		err = s.spend(ctx, &v, func() { dst = v.appendTicket(dst, key, generation, s.TicketLifetime) })
		if err != nil {
			return nil, err
		}
		return dst, nil
	}
	if Groups.Find(view, v.to.Name) == nil {
		return nil, fault.Missing("party or group", v.to.Name)
	}
	k, err := s.groupKey(ctx, view, &v, kdswire.MaxSkew+time.Second)
	if err != nil {
		return nil, err
	}
	left := time.UnixMicro(k.Until).Sub(v.now) - kdswire.MaxSkew
	key, err := k.Key.open(s.Master, v.to.Name)
	if err != nil {
		return nil, err
	}
	return v.appendTicket(dst, key, k.Key.Generation, min(s.TicketLifetime, left.Truncate(time.Second))), nil
}

// appendTicket takes one generation of the destination's key.
func (v *verified) appendTicket(dst []byte, key kdswire.Key, generation int64, ttl time.Duration) []byte {
	head := v.head(generation, v.now.Add(ttl))
	esek := kdswire.NewEsek(v.now, ttl)
	session := esek.Derive(head.source, head.destination)

	ticket := appendField(make([]byte, 0, 256), `{"skey":"`, session.Signing[:])
	ticket = appendField(ticket, `","ekey":"`, session.Encryption[:])
	ticket = appendField(ticket, `","esek":"`, esek.Seal(key))
	return v.appendReply(dst, head, `","ticket":"`, append(ticket, `"}`...))
}

// groupKey spends the nonce, and returns the key of the group that is the request's
// destination. One that is asked for by its generation must have more than some
// time left.
func (s *Server) groupKey(ctx context.Context, view state.View, v *verified, left time.Duration) (k *groupKey, err error) {
	if v.to.Exact {
		k, err = exactGroupKey(view, v.to, v.now.Add(left))
		if err != nil {
			return nil, err
		}
	}
	if err := s.spend(ctx, v, func() {}); err != nil {
		return nil, err
	}
	if k != nil {
		return k, nil
	}
	return s.mintIfDue(ctx, v.to.Name, v.now)
}

// AppendGroupKey appends the JSON reply to a member's request for a group's key.
func (s *Server) AppendGroupKey(ctx context.Context, dst []byte, r Request) ([]byte, error) {
	view := s.DB.Snapshot()
	v, err := s.verify(r)
	if err != nil {
		return nil, err
	}
	if _, err := Groups.Get(view, v.to.Name); err != nil {
		return nil, err
	}
	if !kdswire.IsMember(v.name, v.to.Name) {
		return nil, fault.Forbidden.Errorf("%s is not a member of the group %s.", v.name, v.to.Name)
	}
	k, err := s.groupKey(ctx, view, &v, 0)
	if err != nil {
		return nil, err
	}
	key, err := k.Key.open(s.Master, k.Group)
	if err != nil {
		return nil, err
	}
	return v.appendReply(dst, v.head(k.Key.Generation, time.UnixMicro(k.Until)), `","group_key":"`, key[:]), nil
}

// head is what a reply's metadata says. The names are those of records, perhaps
// with a generation, so they need no escaping.
type head struct {
	source, destination string
	generation          int64
	expiration          time.Time
}

func (v *verified) head(generation int64, expiration time.Time) head {
	if v.qualify {
		return head{kdswire.Qualify(v.name, v.generation), kdswire.Qualify(v.to.Name, generation), generation, expiration}
	}
	return head{v.source.Str, v.destination.Str, generation, expiration}
}

func (v *verified) appendMetadata(dst []byte, h head) []byte {
	dst = append(append(dst, `{"source":"`...), h.source...)
	dst = append(append(dst, `","destination":"`...), h.destination...)
	dst = h.expiration.UTC().AppendFormat(append(dst, `","expiration":"`...), kdswire.TimeLayout)
	dst = append(append(dst, `","encryption":true,"timestamp":`...), v.timestamp.Raw...)
	dst = append(append(dst, `,"nonce":`...), v.nonce.Raw...)
	if !v.qualify {
		dst = strconv.AppendInt(append(dst, `,"destination_generation":`...), h.generation, 10)
	}
	return append(dst, '}')
}

// appendReply encrypts a payload for the source, and signs it with the metadata.
func (v *verified) appendReply(dst []byte, h head, beforePayload string, payload []byte) []byte {
	const beforeMetadata = `{"metadata":"`
	metadataAt := len(dst) + len(beforeMetadata)
	dst = appendField(dst, beforeMetadata, v.appendMetadata(make([]byte, 0, 384), h))
	metadataEnd := len(dst)
	dst = appendField(dst, beforePayload, v.key.Encrypt(payload))
	signature := v.key.Sign(dst[metadataAt:metadataEnd], dst[metadataEnd+len(beforePayload):])
	return append(appendField(dst, `","signature":"`, signature), `"}`...)
}

func appendField(dst []byte, before string, value []byte) []byte {
	return base64.StdEncoding.AppendEncode(append(dst, before...), value)
}
