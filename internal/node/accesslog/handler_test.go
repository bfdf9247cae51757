package accesslog

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"
)

const requestID = "req-01234567-89ab-4def-8123-456789abcdef"

var noon = time.Date(2030, time.March, 1, 12, 0, 0, 0, time.UTC)

func usualLine(userID string) *Line {
	return &Line{ID: []byte(requestID), Method: "GET", Route: "/v3/auth/tokens", Status: 200, Client: netip.IPv6Loopback(), UserID: userID}
}

func oneOf[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func randomLine(r *rand.Rand) *Line {
	address := netip.MustParseAddr
	return &Line{
		ID:     []byte(requestID),
		Method: oneOf(r, "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"),
		Route: oneOf(r, "", "/", "/v3/auth/tokens", "/v3/users/{user_id}", "/v2.0/OS-KSADM/roles/{role_id}", "/.well-known/openid-configuration",
			"/v3/OS-INHERIT/projects/{project_id}/users/{user_id}/roles/{role_id}/inherited_to_projects", strings.Repeat("/{long_id}", 60)),
		Status: 100 + r.IntN(500),
		Client: oneOf(r, netip.Addr{}, address("0.0.0.0"), address("192.0.2.1"), address("::"), address("2001:db8::1"),
			address("::ffff:192.0.2.1"), address("fe80::1%eth0"), address(`fe80::1%a "b"`)),
		GlobalID: []byte(oneOf(r, "", requestID, strings.ToUpper(requestID), requestID[:39]+`"`, "junk")),
		UserID: oneOf(r, "", "0123456789abcdef0123456789abcdef", "Some-User", "-", "100", string([]byte{'a', byte(r.IntN(256))}),
			oneOf(r, "a b", "a=b", `a"b`, `a\b`, "a\nb", "é", "\u2028", "<a&b>", "cn=a,dc=b")),
	}
}

func TestLinesAreByteForByteThoseOfSlogsHandlers(t *testing.T) {
	for _, zone := range []*time.Location{time.UTC, time.FixedZone("east", 5*3600+45*60), time.FixedZone("west", -8*3600)} {
		for _, json := range []bool{false, true} {
			var got, want bytes.Buffer
			own, plain := NewHandler(&got, json, slog.LevelInfo), slog.Handler(slog.NewTextHandler(&want, nil))
			if json {
				plain = slog.NewJSONHandler(&want, nil)
			}
			r := rand.New(rand.NewPCG(1, 2))
			for range 3000 {
				fraction := oneOf(r, 0, 1, 1e3, 1e6, 1e8, 12e7, 999_999_999, r.IntN(1e9))
				now := noon.Add(time.Duration(r.IntN(3))*10*time.Second + time.Duration(fraction)).In(zone)
				took := oneOf(r, -time.Second, 0, 999, time.Microsecond, 10*time.Microsecond, time.Millisecond, 100*time.Millisecond,
					1000*time.Second-time.Microsecond, 1000*time.Second, math.MaxInt64, time.Duration(r.Int64N(1<<r.IntN(45))))
				line := randomLine(r)
				Write(t.Context(), own, line, now.Add(-took), now)
				Write(t.Context(), plain, line, now.Add(-took), now)
			}
			own.Close()
			expectLines(t, got.String(), want.String())
		}
	}
}

func expectLines(t *testing.T, got, want string) {
	t.Helper()
	gotLines, wantLines := strings.SplitAfter(got, "\n"), strings.SplitAfter(want, "\n")
	for i := range min(len(gotLines), len(wantLines)) { // the last of each has no line feed, so a missing line differs too
		if gotLines[i] != wantLines[i] {
			t.Fatalf("line %d:\ngot  %q\nwant %q", i+1, gotLines[i], wantLines[i])
		}
	}
}

func TestRequestsAreLoggedOnlyWhileTheLevelAllowsIt(t *testing.T) {
	var got bytes.Buffer
	var level slog.LevelVar
	h := NewHandler(&got, false, &level)
	for _, l := range []slog.Level{slog.LevelDebug, slog.LevelWarn, slog.LevelInfo, slog.LevelError} {
		level.Set(l)
		Write(t.Context(), h, usualLine(l.String()), noon, noon)
	}
	h.Close()
	const line = `time=2030-03-01T12:00:00.000Z level=INFO msg=request request_id=%s route="GET /v3/auth/tokens" status=200 client=::1 user_id=%s ms=0` + "\n"
	expectLines(t, got.String(), fmt.Sprintf(line+line, requestID, "DEBUG", requestID, "INFO"))
}

func TestOnlyWhatLooksLikeARequestIDIsTakenForOne(t *testing.T) {
	for text, want := range map[string]bool{
		requestID: true, "": false, requestID + "0": false, requestID[:39] + "g": false,
		"aeq" + requestID[3:]: false, strings.ReplaceAll(requestID, "-", "0"): false,
	} {
		if got := IsRequestID([]byte(text)); got != want {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestAUsualLineAllocatesNothing(t *testing.T) {
	h, line := NewHandler(io.Discard, false, slog.LevelInfo), usualLine("someone")
	defer h.Close()
	if allocations := testing.AllocsPerRun(1000, func() { Write(t.Context(), h, line, noon, noon) }); allocations != 0 {
		t.Errorf("a line makes %v allocations", allocations)
	}
}
