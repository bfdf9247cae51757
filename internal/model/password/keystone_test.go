package password

import (
	"strings"
	"testing"
	"time"
)

// Made with passlib, as Keystone does. The last has the base64 of its newer releases.
var keystoneHashes = []string{
	"$2b$04$opG/fY8qcMuFsNr0uLsHrOGBTrVUgQPNoTLzb./Cakp8go9ObERIG",
	"$2a$04$vv8pGLACsFjZvGq6lR4xBu9u4ftfU2Mh3HXtaTnXG.oKj00kSCJa.",
	"$bcrypt-sha256$v=2,t=2b,r=4$6UiL/3FJcqolMRJp2H6wxe$v3rZKQTGv3OGJOdJ8Rn46CUgaJnzeEq",
	"$bcrypt-sha256$2b,4$JF.uOS.65201rJaAdIhzXu$FNCjddSXIdWTXZyI3.QXywYoBLTu7GW",
	"$scrypt$ln=4,r=8,p=1$9t7be+89p5Tyvve+V6r1/g$QvWL745Pz7bY98VOzu49SBTAi0WShTP/SJKzwQXJFTU",
	"$6$rounds=1000$XmE4z669bhzlzek4$4XzGS2PgzuOCcPhHOcNQfIVZ.RsWfsmKsEQLfwjyQbaB0q08VnlVPEyk5.O6yo.Opf0T4.d1n3VeJLqzEu7BZ1",
	"$6$yrACFYJgobLPPu1b$YQFfO8Zf.ijbzYIq8pT6ocwHGp1IEO82.PupuSbu.AcWLghXdBAGDMYdKAxXKbxUkNPFqnBw6GZhMpWIkyobO1",
	"$pbkdf2-sha512$10$.D8HwNj7nxMCICRESAnhPA$buxP2xE1TbEP8YgQpxqKKcWdet1pQya2Nk9y7VYAo39apjQDKBoKkaTlbpOJyPj0fLhIXWT6dKMiFfr27hRBFA",
	"$pbkdf2-sha512$10$SgkBQMh5r5WSUmqNUcqZMw$w2tiYfmHBv8wJ9dGmb+hlABERk58hvLC+fXs0emq+Y/jJIETxexj7G+UbnRJzg27dHvDdvF9vDiJZuIM8M0s8w",
}

func TestKeystonesHashesVerify(t *testing.T) {
	for _, text := range keystoneHashes {
		h, err := FromKeystone(text, 4096)
		if err != nil || string(h) != text || !h.Outdated() || !h.matches("pässword") || h.matches("password") || h.matches("pässword ") || h.matches("") {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestAHashThatCannotBeCheckedIsNotImported(t *testing.T) {
	for _, text := range []string{
		"", "plain", "$1$salt$hash", "$cut=1" + keystoneHashes[0], keystoneHashes[0][:59], "$pbkdf2-sha512$10$c2FsdA$",
		strings.Replace(keystoneHashes[0], "$04$", "$31$", 1), strings.Replace(keystoneHashes[4], "ln=4", "ln=22", 1),
	} {
		if _, err := FromKeystone(text, 4096); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
}

func TestAnImportedHashReadsAsManyBytesAsKeystoneDidEvenOnceUpgraded(t *testing.T) {
	long := "a" + strings.Repeat("é", 36) // whose 72nd byte is half of a character
	for _, c := range []struct {
		hash               string
		most               int
		proved, also, fail string
	}{
		{"$2b$04$g3Kqlmd/YX9LPVnzFwHWLeBQ4LL1yO8QCoIOUywbizBlodeEfRqay", 4096, long + " mistyped", long, long[:71]},
		{"$pbkdf2-sha512$10$NEaotdaaU2qNce49J6TUug$uiopvvdX0KPaKKSZ3cmTyeTdM9nMM05LoijChzAeEyzUcReIwr7p5jjPoioCJrLmUHPeRKkB01W8Ga6zYZd2Cg", 8, "12345678", "123456789", "1234567"},
		{keystoneHashes[0], 4096, "pässword", "pässword", "pässword\x01"},
	} {
		old, _ := FromKeystone(c.hash, c.most)
		upgraded, err := NewHasher(0, time.Now).Upgrade(t.Context(), old, c.proved)
		for _, h := range []Hash{old, upgraded} {
			if err != nil || h.Outdated() != (h == old) || !h.matches(c.proved) || !h.matches(c.also) || h.matches(c.fail) {
				t.Errorf("%s: %v", h, err)
			}
		}
	}
}
