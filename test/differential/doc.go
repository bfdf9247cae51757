// Package differential sends one scripted run of requests to a Keystone and to
// Quoin, and compares the replies. It has only tests.
//
//	eval "$(.ci/peer/keystone start)"
//	QUOIN_DIFFERENTIAL=1 go test ./test/differential
//
// Without QUOIN_DIFFERENTIAL=1 the comparison is skipped, and the scripts run
// against Quoin alone. The Keystone must be on loopback and have nothing but its
// bootstrap in it. What a script creates there is deleted when the script ends.
//
// Statuses, bodies and the headers that clients act on are compared, after ids
// and hosts are replaced by their names in the script. The digits of times, the
// order of lists and the wording of errors are left out.
//
// # Scripts
//
// Each testdata/*.txt is one subject, and starts from what testdata/setup leaves.
// A request is one line, with the status that Quoin must give:
//
//	[NAME =] STATUS METHOD PATH [BODY]
//
// NAME keeps the token or the id in the reply, and <NAME> stands for it from then
// on. <run> is eight hexadecimal digits that are new in each run, <base> is the
// server's URL, and <x*N> is N letters. Indented lines add to the request above:
//
//	header NAME: VALUE    send a header
//	keep NAME PATH        keep the value at a gjson path
//	has PATH JSON         Quoin's body must have this at a gjson path
//	differs WHY STATUS    Keystone gives another status; 599 if it hangs up
//	differs WHY PATH...   the replies differ at each of these paths, and only there
//	only quoin            do not send it to Keystone
//
// WHY names a row of docs/compatibility.md. A difference that does not occur
// fails the test. Its PATH starts with body or header and passes through lists;
// within a key, * is any text and | parts alternatives. Two more lines stand alone:
//
//	as NAME               call with a kept token from here on, or "as nobody"
//	tick                  wait for Keystone's next second, and keep the time as <now>
package differential
