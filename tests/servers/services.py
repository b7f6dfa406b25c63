"""Mail servers, and stand-ins for webhooks, secret stores, Microsoft Graph and a REST API.

Usage: services.py FOLDER. The folder holds cert.pem, key.pem and secrets.json. The ports are
printed as one line of JSON, and all that arrives is appended to received.jsonl before it is
answered. The servers end with their standard input.
"""

import asyncio
import base64
import collections
import email
import email.policy
import json
import logging
import pathlib
import ssl
import sys
import threading
import urllib.parse
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.smtp import SMTP, AuthResult
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

FOLDER = pathlib.Path(sys.argv[1])
LOCK = threading.Lock()
ATTEMPTS = collections.Counter()


def secret(name):
    return json.loads((FOLDER / "secrets.json").read_text()).get(name)


def record(**fields):
    with LOCK, open(FOLDER / "received.jsonl", "a") as file:
        file.write(json.dumps(fields) + "\n")


def attempt(*key):
    """Counts the attempts at one thing, from 1."""
    with LOCK:
        ATTEMPTS[key] += 1
        return ATTEMPTS[key]


def parts_of(message):
    return [
        {
            "type": part.get_content_type(),
            "field": part.get_param("name", header="content-disposition"),
            "file": part.get_filename(),
            "text": part.get_payload(decode=True).decode(errors="backslashreplace"),
        }
        for part in message.iter_parts()
    ]


class Mailbox:
    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone@"):
            return "550 5.1.1 no such user"
        if address.startswith("busy@") and attempt(address) == 1:
            return "451 4.7.1 try again later"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(
            envelope.content, policy=email.policy.default
        )
        record(
            service="mail",
            tls=session.ssl is not None,
            user=session.auth_data,
            recipients=sorted(envelope.rcpt_tos),
            type=message.get_content_type(),
            headers={name.lower(): str(value) for name, value in message.items()},
            parts=parts_of(message),
        )
        return "250 OK"


def log_in(server, session, envelope, mechanism, login):
    password = login.password.decode()
    if password == secret("smtp password"):
        return AuthResult(success=True, auth_data=login.login.decode())
    return AuthResult(
        success=False, handled=False, message=f"535 5.7.8 {password} is wrong"
    )


class Web(BaseHTTPRequestHandler):
    """A first path segment such as `/busy` makes the route after it misbehave."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        url = urllib.parse.urlsplit(self.path)
        self.query = dict(urllib.parse.parse_qsl(url.query))
        self.body = self.rfile.read(int(self.headers.get("content-length", 0)))
        route = [urllib.parse.unquote(part) for part in url.path.split("/")[1:]]
        faults = ("busy", "down", "refuse", "silent", "cut", "moved", "held")
        fault = route.pop(0) if route[0] in faults else None
        record(
            service=route[0],
            method=self.command,
            path=self.path,
            headers={name.lower(): value for name, value in self.headers.items()},
            body=self.body.decode(),
            parts=self.form_parts(),
        )
        tries = attempt(self.path, self.body, self.headers["idempotency-key"])
        if fault == "silent" or (
            fault == "held" and tries == 1 and b"hold" in self.body
        ):
            self.rfile.read(1)
            self.close_connection = True
        elif fault == "cut" and tries == 1:
            self.close_connection = True
        elif fault == "down" or (fault == "busy" and tries <= 2):
            self.answer(429 if tries == 1 else 503, "later", {"Retry-After": "0"})
        elif fault == "refuse":
            self.answer(403, f"no {self.path} for {self.headers['authorization']}")
        elif fault == "moved":
            self.answer(302, "", {"Location": "/" + "/".join(route)})
        else:
            self.answer(*self.route(route))

    do_GET = do_POST = do_PUT = serve

    def route(self, route):
        bearer = self.headers.get("authorization", "").removeprefix("Bearer ")
        match self.command, route:
            case "POST", ["slack" | "teams", _]:
                return (
                    (200, "ok")
                    if json.loads(self.body).get("text")
                    else (400, "no_text")
                )
            case "POST", ["zoom", _]:
                return (
                    (200, "ok")
                    if bearer == secret("zoom token")
                    else (401, "bad token")
                )
            case "POST", ["pagerduty", "v2", "enqueue"]:
                return self.enqueue(json.loads(self.body))
            case "GET", ["databricks", "api", "2.0", "secrets", "get"]:
                return self.databricks_secret(bearer)
            case "POST", ["cerberus", "v2", "auth", "sts-identity"]:
                if self.body or not self.is_signed_for_sts():
                    return 401, {"errors": [{"message": "Invalid credentials"}]}
                return 200, {"client_token": secret("cerberus token")}
            case "GET", ["cerberus", "v1", "secret", *path]:
                return self.cerberus_secret("/".join(path))
            case "POST", ["authority", "our-tenant", "oauth2", "v2.0", "token"]:
                return self.graph_token(
                    dict(urllib.parse.parse_qsl(self.body.decode()))
                )
            case "POST", ["graph", "v1.0", "users", _, "sendMail"]:
                return (202, "") if bearer == secret("graph token") else (401, "")
            case _, ["rows", *_]:
                return (
                    (422, "no poison, please") if b"poison" in self.body else (200, "")
                )
            case _, ["created"]:
                return 201, ""
        return 404, "no such route"

    def enqueue(self, event):
        if event["routing_key"] != secret("routing key"):
            return 400, {
                "status": "invalid event",
                "errors": [f"no key {event['routing_key']}"],
            }
        if len(event["payload"]["summary"]) > 1024:
            return 400, {"status": "invalid event", "errors": ["summary is too long"]}
        return 202, {"status": "success", "dedup_key": event["dedup_key"]}

    def databricks_secret(self, bearer):
        if bearer != secret("databricks token"):
            return 403, {
                "error_code": "PERMISSION_DENIED",
                "message": f"bad token {bearer}",
            }
        value = secret(f"databricks {self.query['scope']}/{self.query['key']}")
        if value is None:
            return 404, {"error_code": "RESOURCE_DOES_NOT_EXIST"}
        return 200, {
            "key": self.query["key"],
            "value": base64.b64encode(value.encode()).decode(),
        }

    def cerberus_secret(self, path):
        if self.headers["x-cerberus-token"] != secret("cerberus token"):
            return 401, {"errors": [{"message": "Token is invalid"}]}
        data = secret(f"cerberus {path}")
        if data is None or self.query != {"versionId": "CURRENT"}:
            return 404, {"errors": []}
        return 200, {"data": data}

    def is_signed_for_sts(self):
        """Signs the call that Cerberus would make, with AWS's own library, and compares."""
        request = AWSRequest(
            "POST",
            "https://sts.us-west-2.amazonaws.com/",
            {
                name: self.headers[name]
                for name in ("X-Amz-Date", "X-Amz-Security-Token")
            },
            "Action=GetCallerIdentity&Version=2011-06-15",
        )
        request.context["timestamp"] = self.headers["X-Amz-Date"]
        signer = SigV4Auth(Credentials("key-id", secret("aws key")), "sts", "us-west-2")
        statement = signer.string_to_sign(request, signer.canonical_request(request))
        return self.headers["authorization"] == (
            f"AWS4-HMAC-SHA256 Credential={signer.scope(request)}, "
            "SignedHeaders=host;x-amz-date;x-amz-security-token, "
            f"Signature={signer.signature(statement, request)}"
        )

    def graph_token(self, form):
        is_asked_well = form["grant_type"] == "client_credentials"
        if not is_asked_well or not form["scope"].endswith("/graph/.default"):
            return 400, {"error": "invalid_request"}
        if form["client_secret"] != secret("smtp password"):
            return 401, {"error": "invalid_client", "request": self.body.decode()}
        return 200, {"token_type": "Bearer", "access_token": secret("graph token")}

    def form_parts(self):
        head = f"Content-Type: {self.headers['content-type']}\r\n\r\n".encode()
        return parts_of(
            email.message_from_bytes(head + self.body, policy=email.policy.HTTP)
        )

    def answer(self, status, body, headers=None):
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


class WebServer(ThreadingHTTPServer):
    def handle_error(self, request, address):
        if not isinstance(sys.exc_info()[1], OSError):
            super().handle_error(request, address)


def serve_web(tls=None):
    server = WebServer(("127.0.0.1", 0), Web)
    if tls:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server.server_port


async def serve_mail(**options):
    def session():
        return SMTP(Mailbox(), hostname="localhost", authenticator=log_in, **options)

    server = await asyncio.get_running_loop().create_server(session, "127.0.0.1", 0)
    return server.sockets[0].getsockname()[1]


async def main():
    logging.disable()
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(FOLDER / "cert.pem", FOLDER / "key.pem")
    ports = {
        "http": serve_web(),
        "https": serve_web(tls),
        "smtp": await serve_mail(
            tls_context=tls, require_starttls=True, auth_required=True
        ),
        "smtp without tls": await serve_mail(auth_require_tls=False),
    }
    print(json.dumps(ports), flush=True)
    await asyncio.to_thread(sys.stdin.read)


asyncio.run(main())
