// Has k6 validate each token of tokens.json in turn.
import http from 'k6/http';
import exec from 'k6/execution';
import { check } from 'k6';
import { SharedArray } from 'k6/data';

const read = () => JSON.parse(open('./tokens.json'));
const subjects = new SharedArray('subjects', () => read().subjects);
const { url, caller } = new SharedArray('target', () => [{ ...read(), subjects: [] }])[0];

export const options = { vus: 32, duration: '10s', thresholds: { checks: ['rate==1'] } };

export default function () {
  const subject = subjects[exec.scenario.iterationInTest % subjects.length];
  const reply = http.get(url, { headers: { 'X-Auth-Token': caller, 'X-Subject-Token': subject } });
  check(reply, { 'the token is valid': (r) => r.status === 200 });
}
