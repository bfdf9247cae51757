// Package differential sends the same requests to a Keystone and to Quoin, and
// compares the replies. It has only tests. Scripts compare whole replies under the
// default rules, and trials compare who may do what under several policies.
//
//	eval "$(.ci/peer/keystone start)"
//	QUOIN_DIFFERENTIAL=1 go test ./test/differential
//
// Without QUOIN_DIFFERENTIAL=1 the comparisons are skipped, and the scripts and the
// trials run against Quoin alone. The Keystone must be on loopback and have nothing
// but its bootstrap in it. What a test creates there is deleted when the test ends.
//
// # Scripts
//
// Statuses, bodies and the headers that clients act on are compared, after ids
// and hosts are replaced by their names in the script. The digits of times, the
// order of lists and the wording of errors are left out.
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
//	oauth1 KEY SECRET...  sign as a consumer; a token, its secret and its verifier may follow
//	keep NAME PATH        keep the value at a gjson path, or a field of a form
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
//
// # Trials
//
// A trial is a request that each persona of testdata/cloud makes. Every route that both
// servers have must have one. Trials are made under the default rules, under each
// deployer's file in testdata/policies, and with every rule empty. Statuses are compared,
// and the ids of the records that a read returns. With scopes ignored, Quoin is held to
// Keystone 22 as it comes. With scopes enforced, it is held to a Keystone 22 that enforces
// them too and has upstream's later rules.
//
// One more test has Keystone tell the name, the target and the credentials of the rule
// that it checks for each trial, and looks for each of those facts in Quoin.
//
// Each testdata/trials/*.txt is one subject. A trial is a line without a status, in
// which <me> is the caller's user, <my-token> its token, and <missing> the id of nothing:
//
//	METHOD[,METHOD...] PATH [BODY]
//
// The indented lines header, oauth1 and keep are as in a script, and there are three more:
//
//	given LINE    a line of a script that makes what the request needs
//	undo LINE     a line of a script that takes back what the request did
//	any-scope     upstream lets a domain's token reach this rule, and Keystone 22 does not
//
// After a write has succeeded, what it and the given lines made is deleted, the undo lines
// are run, and the given lines are run again for the next caller. A PATCH must set what
// the record already has. A paragraph may begin with lines of "with NAME=VALUE...", and
// is then repeated for each of them, with VALUE in place of $NAME.
//
// All the trials take about half an hour. So by default each is made under only one policy, by half
// of the personas, and a fifth of the targets are compared. QUOIN_DIFFERENTIAL_ALL=1 makes them all.
//
// The intended differences are in accepted_test.go. When all the trials are made, one that does
// not occur fails the test.
package differential
