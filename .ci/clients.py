"""Uses the openstack CLI and keystonemiddleware against the endpoint in OS_*."""

import base64
import hmac
import json
import logging
import os
import struct
import subprocess
import sys
import time
import unittest
import uuid
import warnings

import webob
import webob.dec
from keystonemiddleware import auth_token

URL = os.environ["OS_AUTH_URL"]
WITHOUT_LOGIN = {k: v for k, v in os.environ.items() if not k.startswith("OS_") or k == "OS_CLIENT_CONFIG_FILE"}


def openstack(*args, env=None):
    done = subprocess.run(["openstack", *args], env=env, capture_output=True, text=True)
    if done.returncode:
        raise AssertionError(f"openstack {args[0]} {args[1]}: {done.stderr}")
    return json.loads(done.stdout) if "json" in args else None


def create(*args, env=None):
    return openstack(*args, "-f", "json", env=env)


def login(**variables):
    return {**WITHOUT_LOGIN, "OS_AUTH_URL": URL, **{"OS_" + k.upper(): v for k, v in variables.items()}}


def passcode(seed):
    digest = hmac.digest(seed, struct.pack(">Q", int(time.time()) // 30), "sha1")
    (number,) = struct.unpack_from(">I", digest, digest[-1] & 15)
    return f"{(number & 0x7FFFFFFF) % 1000000:06}"


@webob.dec.wsgify
def service(request):
    return webob.Response(json={name: request.headers[name] for name in ("X-User-Id", "X-Project-Id", "X-Roles")})


def call(token, path="/"):
    """Calls a service that stands behind the real middleware, with its cache off."""
    options = {name: os.environ["OS_" + name.upper()] for name in (
        "auth_url", "username", "password", "user_domain_name", "project_name", "project_domain_name")}
    options.update(auth_type="password", www_authenticate_uri=URL, token_cache_time="-1", service_type="compute")
    return webob.Request.blank(path, headers={"X-Auth-Token": token}).get_response(auth_token.AuthProtocol(service, options))


class Clients(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        name = "client-" + uuid.uuid4().hex
        cls.project = create("project", "create", name)["id"]
        cls.user = create("user", "create", "--password", "secret", name)["id"]
        openstack("role", "add", "--user", name, "--project", name, "member")
        cls.env = login(user_id=cls.user, password="secret", project_id=cls.project)

    def setUp(self):
        warnings.simplefilter("ignore")

    def test_clouds_yaml_logs_in(self):
        self.assertIn("project_id", create("--os-cloud", "quoin", "token", "issue", env=WITHOUT_LOGIN))

    def test_middleware_accepts_a_token_until_it_is_revoked(self):
        token = create("token", "issue", env=self.env)["id"]
        seen = call(token).json
        self.assertEqual((seen["X-User-Id"], seen["X-Project-Id"]), (self.user, self.project))
        self.assertCountEqual(seen["X-Roles"].split(","), ["member", "reader"])
        openstack("token", "revoke", token)
        self.assertEqual(call(token).status_code, 401)

    def test_application_credential_logs_in_within_its_access_rules(self):
        compute = create("service", "create", "compute")["id"]
        self.addCleanup(openstack, "service", "delete", compute)
        rules = json.dumps([{"service": "compute", "method": "GET", "path": "/servers"}])
        made = create("application", "credential", "create", "--access-rules", rules, "reader", env=self.env)
        token = create("token", "issue", env=login(
            auth_type="v3applicationcredential", application_credential_id=made["id"], application_credential_secret=made["secret"]))
        self.assertEqual(token["project_id"], self.project)
        self.assertEqual([call(token["id"], path).status_code for path in ("/servers", "/other")], [200, 401])

    def test_totp_logs_in(self):
        seed = os.urandom(20)
        create("credential", "create", "--type", "totp", self.user, base64.b32encode(seed).decode())
        token = create("token", "issue", env=login(auth_type="v3totp", user_id=self.user, passcode=passcode(seed), project_id=self.project))
        self.assertEqual(token["user_id"], self.user)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    result = unittest.main(exit=False).result
    sys.exit(0 if result.wasSuccessful() and result.testsRun and not result.skipped else "a client's test has failed or has not run")
