"""Moves the Keystone that the OS_* variables and PEER_CONFIG name to Quoin. See ./migration."""
import base64
import configparser
import contextlib
import hashlib
import hmac
import os
import subprocess
import sys
import time
import urllib.parse

import oauthlib.oauth1
import passlib.hash
import passlib.totp
import requests
import sqlalchemy

WORK, CONFIG = sys.argv[1], os.environ["PEER_CONFIG"]
PEER, DATA = os.path.dirname(CONFIG), WORK + "/data"
SEED = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"
PROXY = "the secret of the front proxy"
LONG = "é" * 36 + "and more than bcrypt reads"


class Cloud:
    def __init__(self, url):
        self.url = url

    def ask(self, method, path, body=None, token=None, want=None, headers=None):
        headers = {"X-Auth-Token": token or ADMIN, "Openstack-Identity-Access-Rules": "1", **(headers or {})}
        reply = requests.request(method, self.url + path, json=body, headers=headers, timeout=60)
        assert reply.status_code == want if want else reply.ok, (method, self.url + path, reply.status_code, reply.text)
        return reply

    def make(self, path, token=None, member=None, **fields):
        member = member or path.rsplit("/", 1)[1][:-1]
        return self.ask("POST", path, {member: fields}, token).json()[member]

    def login(self, scope=None, want=201, headers=None, **methods):
        auth = {"identity": {"methods": list(methods), **methods}, **({"scope": scope} if scope else {})}
        return self.ask("POST", "/auth/tokens", {"auth": auth}, "-", want, headers).headers.get("X-Subject-Token")

    def password(self, user, password, scope=None, want=201):
        return self.login(scope, want, password={"user": {"id": user, "password": password}})

    def validate(self, subject, want=200):
        return self.ask("GET", "/auth/tokens", want=want, headers={"X-Subject-Token": subject}).json().get("token")

    def signed(self, path, consumer, token=None, **more):
        secrets = {"resource_owner_key": token["oauth_token"], "resource_owner_secret": token["oauth_token_secret"]} if token else {}
        return oauthlib.oauth1.Client(consumer["id"], consumer["secret"], **secrets, **more).sign(self.url + path, "POST")[1]

    def oauth(self, step, consumer, token=None, headers=None, **more):
        path = "/OS-OAUTH1/" + step
        return dict(urllib.parse.parse_qsl(self.ask("POST", path, headers={**self.signed(path, consumer, token, **more), **(headers or {})}).text))

    def oauth_login(self, consumer, access):
        return self.login(headers=self.signed("/auth/tokens", consumer, access), oauth1={})

    def federated_login(self):
        """Keystone takes headers for attributes, and Quoin takes them from a proxy."""
        said = {"ISSUER": "https://idp.example", "PERSON": "jo e@example", "GROUPS": "team;unknown"}
        headers = {**said, "X-Federation-Secret": PROXY, **{"X-Federation-HTTP_" + name: value for name, value in said.items()}}
        return self.ask("GET", "/OS-FEDERATION/identity_providers/idp/protocols/mapped/auth", None, "-", 201, headers).headers["X-Subject-Token"]

    def ec2_login(self, key):
        params = {"SignatureMethod": "HmacSHA256", "SignatureVersion": "2"}
        text = "GET\nec2.example\n/\n" + urllib.parse.urlencode(params)
        signature = base64.b64encode(hmac.digest(key["secret"].encode(), text.encode(), hashlib.sha256)).decode()
        body = {"access": key["access"], "signature": signature, "verb": "GET", "host": "ec2.example", "path": "/", "params": params}
        return self.ask("POST", "/ec2tokens", {"credentials": body}).headers["X-Subject-Token"]


def sql(statement, **values):
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    settings.read(CONFIG)
    with sqlalchemy.create_engine(settings["database"]["connection"]).begin() as connection:
        connection.execute(sqlalchemy.text(statement), values)


def quoin(*args, says="", fails=False):
    done = subprocess.run([WORK + "/quoin", *args], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=300)
    assert bool(done.returncode) == fails and says in done.stdout, f"{args}:\n{done.stdout}"
    assert "ss/word" not in done.stdout and SEED not in done.stdout, done.stdout
    return done.stdout


def run_import(*args, **expect):
    return quoin("import", "keystone", "--keystone-config", CONFIG, "--data", DATA, *args, **expect)


@contextlib.contextmanager
def serving(*args):
    proxy = ["--trusted-proxy", "127.0.0.1", "--proxy-secret", PROXY, "--proxy-attribute", "HTTP_ISSUER,HTTP_PERSON,HTTP_GROUPS"]
    server = subprocess.Popen([WORK + "/quoin", "serve", "--data", DATA, "--listen", "127.0.0.1:0", "--log-level", "warn", *proxy, *args], stdout=subprocess.PIPE, text=True)
    try:
        yield Cloud(server.stdout.readline().split()[-1])
    finally:
        server.terminate()
        assert server.wait(30) == 0


def verify(cloud, tokens, **expect):
    with open(WORK + "/tokens", "w") as file:
        file.write("\n".join(tokens))
    return quoin("import", "verify", "--quoin-url", cloud.url, "--tokens", WORK + "/tokens", **expect)


def rotate(kind="fernet"):
    subprocess.run(["keystone-manage", "--config-file", CONFIG, kind + "_rotate", "--keystone-user", "root", "--keystone-group", "root"], check=True, capture_output=True)


def admin_token():
    admin = {"name": "admin", "domain": {"id": "default"}}
    return K.login({"project": admin}, password={"user": {**admin, "password": os.environ["OS_PASSWORD"]}})


def fill_identities():
    for name, algorithm in [(a.name, a) for a in (passlib.hash.scrypt.using(rounds=10), passlib.hash.pbkdf2_sha512, passlib.hash.sha512_crypt.using(rounds=5000))]:
        user = K.make("/users", name=name, domain_id=DOMAIN, password="replaced")["id"]
        sql("UPDATE password SET password_hash = :hash WHERE local_user_id = (SELECT id FROM local_user WHERE user_id = :id)", hash=algorithm.hash("ü " + name), id=user)
        PASSWORDS[user] = "ü " + name
    PASSWORDS[K.make("/users", name="long", domain_id=DOMAIN, password=LONG)["id"]] = LONG
    K.make("/users", name="disabled", domain_id=DOMAIN, enabled=False, description="gone", email="a@example.com", options={"lock_password": True})
    group = K.make("/groups", name="team", domain_id=DOMAIN, description="d")["id"]
    own = K.make("/roles", name="own", domain_id=DOMAIN)["id"]
    K.make("/projects", name="child", domain_id=DOMAIN, parent_id=PROJECT, options={"immutable": True})
    for path in [
        f"/groups/{group}/users/{USER}", f"/roles/{own}/implies/{ROLES['reader']}", f"/projects/{PROJECT}/users/{USER}/roles/{ROLES['member']}",
        f"/domains/{DOMAIN}/groups/{group}/roles/{ROLES['reader']}", f"/domains/default/users/{USER}/roles/{ROLES['reader']}", f"/system/groups/{group}/roles/{ROLES['reader']}",
        f"/OS-INHERIT/projects/{PROJECT}/groups/{group}/roles/{own}/inherited_to_projects", f"/OS-INHERIT/domains/{DOMAIN}/users/{OTHER}/roles/{ROLES['member']}/inherited_to_projects",
    ]:
        K.ask("PUT", path)


def fill_directory():
    """Returns the id of the directory's user, whose group has a role."""
    domain = K.make("/domains", name="directory")["id"]
    account = {"url": os.environ["LDAP_URL"], "suffix": "dc=test", "user": "cn=a1,ou=Users,dc=test", "password": "bound"}
    K.ask("PUT", f"/domains/{domain}/config", {"config": {"identity": {"driver": "ldap"}, "ldap": account}})
    user, group = [K.ask("GET", f"/{kind}?domain_id={domain}").json()[kind][0]["id"] for kind in ("users", "groups")]
    K.ask("PUT", f"/projects/{PROJECT}/groups/{group}/roles/{ROLES['member']}")
    return user


def fill_federation():
    rule = {"remote": [{"type": "HTTP_PERSON"}, {"type": "HTTP_GROUPS"}], "local": [{"user": {"name": "{0}"}}, {"groups": "{1}", "domain": {"id": DOMAIN}}]}
    for path, member, fields in [
        ("identity_providers/idp", "identity_provider", {"enabled": True, "remote_ids": ["https://idp.example"]}), ("mappings/m", "mapping", {"rules": [rule]}),
        ("identity_providers/idp/protocols/mapped", "protocol", {"mapping_id": "m", "remote_id_attribute": "HTTP_ISSUER"}),
        ("service_providers/sp", "service_provider", {"enabled": True, "auth_url": "https://sp.example/auth", "sp_url": "https://sp.example/ECP"}),
    ]:
        K.ask("PUT", "/OS-FEDERATION/" + path, {member: fields})


def fill_catalog():
    K.make("/regions", id="Inner", parent_region_id="RegionOne", description="r")
    service = K.make("/services", type="compute", name="nova", description="s")["id"]
    endpoint = K.make("/endpoints", service_id=service, region_id="Inner", interface="public", url="https://nova.example/$(project_id)s/$(user_id)s")["id"]
    K.make("/endpoints", service_id=service, interface="admin", url="https://off.example", enabled=False)
    group = K.make("/OS-EP-FILTER/endpoint_groups", name="internal", filters={"interface": "internal"})["id"]
    policy = K.make("/policies", member="policy", type="application/json", blob='{"a": "b"}')["id"]
    for path in [f"/OS-EP-FILTER/projects/{PROJECT}/endpoints/{endpoint}", f"/OS-EP-FILTER/endpoint_groups/{group}/projects/{PROJECT}", f"/policies/{policy}/OS-ENDPOINT-POLICY/services/{service}"]:
        K.ask("PUT", path)
    cores = {"service_id": service, "region_id": "Inner", "resource_name": "cores"}
    K.ask("POST", "/registered_limits", {"registered_limits": [{**cores, "default_limit": 9}]})
    K.ask("POST", "/limits", {"limits": [{**cores, "project_id": PROJECT, "resource_limit": 3}, {**cores, "domain_id": DOMAIN, "resource_limit": 5}]})


def trust(token, trustee, **more):
    fields = {"trustor_user_id": USER, "trustee_user_id": trustee, "project_id": PROJECT, "roles": [{"name": "member"}], "impersonation": True}
    return K.make("/OS-TRUST/trusts", token, **{**fields, **more})["id"]


def through(trust_id):
    return {"OS-TRUST:trust": {"id": trust_id}}


def tokens_of(cloud):
    """Returns a token of every kind, which proves every kind of secret."""
    unscoped, federated = cloud.password(USER, "second", "unscoped"), cloud.federated_login()
    scopes = [{"project": {"id": PROJECT}}, {"domain": {"id": DOMAIN}}, {"domain": {"id": "default"}}, {"system": {"all": True}}]
    return [
        unscoped, *[cloud.login(scope, token={"id": unscoped}) for scope in scopes], *[cloud.password(*pair) for pair in PASSWORDS.items()],
        cloud.password(OTHER, "other", through(TRUST)), cloud.password(OTHER, "other", through(PLAIN_TRUST)), cloud.password(THIRD, "third", through(REDELEGATED)),
        *[cloud.login(application_credential={"id": a["id"], "secret": a["secret"]}) for a in APPLICATIONS],
        federated, cloud.login(scopes[1], token={"id": federated}), cloud.password(BOUND, "bound", scopes[0]),
        cloud.oauth_login(CONSUMER, ACCESS), cloud.ec2_login(EC2),
        cloud.login(password={"user": {"id": MFA, "password": "mfa"}}, totp={"user": {"id": MFA, "passcode": passlib.totp.TOTP(SEED).generate().token}}),
    ]


ADMIN, K = None, Cloud(os.environ["OS_AUTH_URL"])
ADMIN = admin_token()
ROLES = {role["name"]: role["id"] for role in K.ask("GET", "/roles").json()["roles"]}
DOMAIN = K.make("/domains", name="Ünïted", description="<b>", tags=["d"])["id"]
PROJECT = K.make("/projects", name="p", domain_id=DOMAIN, tags=["b", "a"], colour="red")["id"]
USER = K.make("/users", name="u", domain_id=DOMAIN, password="first", default_project_id=PROJECT)["id"]
OTHER, THIRD, LOCKED, CHANGED = [K.make("/users", name=name, domain_id="default", password=name)["id"] for name in ("other", "third", "locked", "changed")]
MFA = K.make("/users", name="mfa", domain_id=DOMAIN, password="mfa", options={"multi_factor_auth_enabled": True, "multi_factor_auth_rules": [["password", "totp"]]})["id"]
PASSWORDS, DEAD = {}, [K.password(USER, "first", "unscoped")]
K.ask("POST", f"/users/{USER}/password", {"user": {"original_password": "first", "password": "second"}})
fill_identities()
fill_catalog()
fill_federation()
BOUND = fill_directory()
for _ in range(3):
    K.password(LOCKED, "wrong", want=401)
time.sleep(1)  # Keystone counts a revocation in whole seconds

OWN = K.password(USER, "second")
TRUST, PLAIN_TRUST = trust(OWN, OTHER, allow_redelegation=True), trust(OWN, OTHER, impersonation=False, expires_at="2099-01-01T00:00:00.123456Z")
REDELEGATED = trust(K.password(OTHER, "other", through(TRUST)), THIRD)
COUNTED, DELETED = trust(OWN, CHANGED, remaining_uses=2), trust(OWN, THIRD, impersonation=False)
DEAD += [K.password(THIRD, "third", through(DELETED)), K.password(USER, "second")]
K.ask("DELETE", "/OS-TRUST/trusts/" + DELETED)
K.ask("DELETE", "/auth/tokens", headers={"X-Subject-Token": DEAD[-1]})
K.password(CHANGED, "changed", through(COUNTED))
APPLICATIONS = [
    K.make(f"/users/{USER}/application_credentials", OWN, name="ruled", access_rules=[{"service": "compute", "method": "GET", "path": "/v2.1/**"}]),
    K.make(f"/users/{USER}/application_credentials", OWN, name="free", unrestricted=True, roles=[{"name": "reader"}], expires_at="2099-01-01T00:00:00.5"),
]
EC2 = K.ask("POST", f"/users/{USER}/credentials/OS-EC2", {"tenant_id": PROJECT}).json()["credential"]
rotate("credential")
K.make("/credentials", user_id=MFA, type="totp", blob=SEED)
CONSUMER = K.make("/OS-OAUTH1/consumers", description="c")
REQUESTS = [K.oauth("request_token", CONSUMER, headers={"Requested-Project-Id": K.validate(ADMIN)["project"]["id"]}, callback_uri="oob") for _ in range(2)]
VERIFIERS = [K.ask("PUT", "/OS-OAUTH1/authorize/" + r["oauth_token"], {"roles": [{"id": ROLES["member"]}]}).json()["token"]["oauth_verifier"] for r in REQUESTS]
ACCESS = K.oauth("access_token", CONSUMER, REQUESTS[0], verifier=VERIFIERS[0])
rotate()
LIVE = tokens_of(K) + [OWN]
with open(PEER + "/policy.yaml", "w") as policy:
    policy.write('"identity:get_region": "!"\n')

# A dry run writes nothing, and a table that Quoin has no place for stops an import.
run_import("--dry-run", says="Nothing was written")
assert not os.path.exists(DATA)
sql("CREATE TABLE addition (id integer)")
sql("INSERT INTO addition VALUES (1)")
run_import(says="addition, 1", fails=True)
quoin("serve", "--data", DATA, "--listen", "127.0.0.1:0", says="cut short", fails=True)
sql("DROP TABLE addition")
print(run_import(says="Imported"))

with serving() as Q:
    for token in LIVE:
        K.validate(token), Q.validate(token)
    for token in DEAD:
        K.validate(token, 404), Q.validate(token, 404)
    print(verify(Q, LIVE + DEAD, says="There is no difference"))
    for _ in range(2):  # under Keystone's hashes, and then under the upgraded ones
        OURS = tokens_of(Q)
    assert all(Q.validate(token) and not token.startswith("g") for token in OURS)
    assert Q.validate(Q.federated_login())["user"]["id"] == K.validate(K.federated_login())["user"]["id"]
    assert Q.validate(LIVE[0]), "upgrading a hash has revoked a token"
    assert time.time() + 7100 < time.mktime(time.strptime(Q.validate(OURS[0])["expires_at"][:19], "%Y-%m-%dT%H:%M:%S")) - time.timezone
    Q.ask("GET", "/regions/Inner", want=403)
    Q.password(USER, "first", want=401), Q.password(LOCKED, "locked", want=401), Q.password(MFA, "mfa", want=401)
    Q.ask("POST", f"/users/{USER}/password", {"user": {"original_password": "second", "password": "first"}}, want=400)
    Q.password(CHANGED, "changed", through(COUNTED)), Q.password(CHANGED, "changed", through(COUNTED), want=401)
    Q.oauth_login(CONSUMER, Q.oauth("access_token", CONSUMER, REQUESTS[1], verifier=VERIFIERS[1]))
    Q.ask("DELETE", "/auth/tokens", headers={"X-Subject-Token": OWN})
    run_import(says="stop the server first", fails=True)

    # Keystone goes on, and the two differ until the next import.
    K.ask("PATCH", "/users/" + CHANGED, {"user": {"password": "anew", "email": "new@example.com"}})
    K.ask("DELETE", "/users/" + next(iter(PASSWORDS)))
    GONE, BEFORE = Q.password(*next(iter(PASSWORDS.items()))), Q.password(CHANGED, "changed")
    del PASSWORDS[next(iter(PASSWORDS))]
    K.ask("PATCH", "/users/" + CHANGED, {"user": {"password": "newer"}})
    found = verify(Q, [OWN], says="new@example.com", fails=True)
    assert "only Quoin has" in found and "Keystone answers 200 and Quoin 404" in found, found
with open(PEER + "/policy.yaml", "w") as policy:  # Keystone fails if the file goes
    policy.write("{}")
# This is the one column that later releases of Keystone add.
sql("ALTER TABLE mapping ADD COLUMN schema_version varchar(5) NOT NULL DEFAULT '1.0'")
sql("INSERT INTO mapping (id, rules, schema_version) SELECT 'newer', rules, '2.0' FROM mapping")
run_import(says="Backup: " + DATA)
sql("DELETE FROM mapping WHERE id = 'newer'")

with serving("--fernet-keys", PEER + "/fernet-keys", "--issue-fernet") as Q:
    assert {m["id"]: m["schema_version"] for m in Q.ask("GET", "/OS-FEDERATION/mappings").json()["mappings"]} == {"m": "1.0", "newer": "2.0"}
    Q.ask("DELETE", "/OS-FEDERATION/mappings/newer")
    Q.validate(GONE, 404), Q.validate(BEFORE, 404), Q.validate(OWN, 404), Q.validate(OURS[0])
    Q.password(CHANGED, "newer"), Q.ask("GET", "/regions/Inner")
    # Keystone accepts Quoin's tokens, so there is a way back.
    OURS = tokens_of(Q)
    for token in OURS:
        K.validate(token)
    verify(Q, OURS, says="There is no difference")
    rotate(), rotate()
    time.sleep(1.5)
    ADMIN = admin_token()
    Q.validate(K.password(USER, "second")), K.validate(Q.password(USER, "second")), Q.validate(OURS[0], 404)
print("the move from", os.environ["PEER_DB"], "has kept everything")
