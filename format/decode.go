package format

import "encoding/hex"

// reader takes the one permitted spelling of each msgpack value. After any
// other it is bad, and returns zero values.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) require(ok bool) {
	if !ok {
		r.rest, r.bad = nil, true
	}
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.require(false)
		return nil
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) byte() byte {
	if len(r.rest) == 0 {
		r.bad = true
		return 0
	}
	b := r.rest[0]
	r.rest = r.rest[1:]
	return b
}

// skip consumes the next byte if it is code.
func (r *reader) skip(code byte) bool {
	if len(r.rest) == 0 || r.rest[0] != code {
		return false
	}
	r.rest = r.rest[1:]
	return true
}

func (r *reader) int() int64 {
	code := r.byte()
	n := int64(int8(code))
	if code >= mpUint8 && code < mpInt8+4 {
		n = 0
		for i, b := range r.take(1 << (code & 3)) {
			if i == 0 && code >= mpInt8 {
				n = int64(int8(b))
			} else {
				n = n<<8 | int64(b)
			}
		}
	}
	shortest, _ := intForm(n)
	r.require(code == shortest)
	return n
}

// wireID is an id that still lies in the payload.
type wireID struct {
	bytes  []byte
	packed bool
}

func (w wireID) String() string {
	if w.packed {
		return hex.EncodeToString(w.bytes)
	}
	return string(w.bytes)
}

func (r *reader) id() wireID {
	switch code := r.byte(); code {
	case mpBin8:
		raw := r.take(int(r.byte()))
		r.require(len(raw) == 16 || len(raw) == 32)
		return wireID{raw, true}
	case mpStr8:
		text := r.take(int(r.byte()))
		r.require(len(text) > mpFixStrMax && !packable(text))
		return wireID{bytes: text}
	default:
		r.require(code > mpFixStr && code <= mpFixStr|mpFixStrMax)
		return wireID{bytes: r.take(int(code & mpFixStrMax))}
	}
}

func (r *reader) chain() (id AuditID) {
	if r.skip(mpNil) {
		return id
	}
	r.require(r.skip(mpBin8))
	switch raw := r.take(int(r.byte())); len(raw) {
	case nonceSize:
		id = auditIDOf(raw)
	case len(id):
		id = AuditID(raw)
		r.require(id != auditIDOf(raw))
	}
	r.require(id != AuditID{})
	return id
}

// wireSubject is a subject whose ids still lie in the payload.
type wireSubject struct {
	user, scope, origin, protocol, groupSet wireID
	scopeKind                               ScopeKind
	originKind                              OriginKind
}

func (r *reader) subject(s *wireSubject) {
	s.user = r.id()
	switch {
	case r.skip(mpNil):
	case r.skip(mpTrue):
		s.scopeKind = System
	case r.skip(mpArray | 1):
		s.scopeKind, s.scope = Domain, r.id()
	default:
		s.scopeKind, s.scope = Project, r.id()
	}
	switch {
	case r.skip(mpArray | 2):
		s.originKind = OriginKind(r.byte())
		r.require(s.originKind > Direct && s.originKind <= Admitted && s.originKind != Federated)
		s.origin = r.id()
	case r.skip(mpArray | 4):
		r.require(r.skip(byte(Federated)))
		s.originKind, s.origin, s.protocol = Federated, r.id(), r.id()
		if !r.skip(mpNil) {
			s.groupSet = r.id()
		}
	}
	r.require(len(r.rest) == 0)
}

// readPayload fills o from a payload, given the IssuedAt already in it.
func (o *Opened) readPayload(payload []byte) bool {
	r := reader{rest: payload}
	fields := r.byte()
	methods, lifetime := r.int(), r.int()
	expiry := o.IssuedAt/second + lifetime
	r.require(methods > 0 && methods <= int64(allMethods) && expiry >= 0 && expiry <= maxTime/second)
	o.Methods, o.ExpiresAt, o.ChainID = Methods(methods), expiry*second, r.chain()
	o.subject = r.rest

	var s wireSubject
	r.subject(&s)
	if s.originKind != Direct {
		fields--
	}
	return !r.bad && fields == mpArray|payloadFields
}

// Opened is an authentic token that nothing has yet been checked about: it may
// be expired or revoked. It holds its own buffer, so opening into one that is
// reused allocates nothing. It must not be copied.
type Opened struct {
	Issuance
	subject []byte
	buf     [MaxTokenLength / 4 * 3]byte
}

// SubjectKey returns what [Subject.AppendKey] would give, without decoding the
// subject. The bytes are valid until o is opened into again.
func (o *Opened) SubjectKey() []byte { return o.subject }

// Claims decodes the whole of the claims.
func (o *Opened) Claims() Claims {
	var s wireSubject
	(&reader{rest: o.subject}).subject(&s)
	return Claims{
		Issuance: o.Issuance,
		Subject: Subject{
			UserID: s.user.String(),
			Scope:  Scope{s.scopeKind, s.scope.String()},
			Origin: Origin{s.originKind, s.origin.String(), s.protocol.String(), s.groupSet.String()},
		},
	}
}
