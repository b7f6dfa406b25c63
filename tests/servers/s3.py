"""An S3 server (moto) behind a proxy that fails on demand, both on loopback.

Prints the proxy's port and serves until standard input closes. A POST of JSON to /_control/NAME
calls the method NAME of `Control`.
"""

import http.client
import json
import logging
import os
import random
import re
import socket
import struct
import sys
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import boto3
from moto import settings
from moto.server import ThreadedMotoServer

BUCKET = "lake"
# So that most listings have several pages.
PAGE = 5
FAULTS = ["503", "cut", "503-after", "cut-after", "cut-body"]


class Control:
    def __init__(self, port):
        self.port = port
        self.s3 = self.client("s3")
        self.s3.create_bucket(Bucket=BUCKET)
        # moto's conditional put is not atomic, so it gets one request at a time.
        self.turn = threading.Lock()
        self.released = threading.Event()
        self.rules = []
        self.rate = 0
        self.random = random.Random(7)
        self.seen = Counter()

    def client(self, service):
        return boto3.client(
            service,
            endpoint_url=f"http://127.0.0.1:{self.port}",
            region_name="us-east-1",
            aws_access_key_id="test",
            aws_secret_access_key="test",
        )

    def inject(self, rules=(), rate=0):
        """A rule is [pattern of "METHOD path", fault, times]. Others fail at `rate`."""
        self.rules, self.rate = [list(rule) for rule in rules], rate
        self.released.clear()

    def release(self):
        """Drops the requests that the faults `hold` and `hold-after` keep waiting."""
        self.rules = []
        self.released.set()

    def counts(self):
        """How often each fault was injected, and how many objects were copied."""
        return self.seen

    def keys(self, prefix):
        pages = self.s3.get_paginator("list_objects_v2").paginate(
            Bucket=BUCKET, Prefix=prefix
        )
        return [item["Key"] for page in pages for item in page.get("Contents", [])]

    def unfinished_uploads(self):
        return len(self.s3.list_multipart_uploads(Bucket=BUCKET).get("Uploads", []))

    def upload(self, folder, prefix):
        """Like the AWS console, it gives each folder an empty object."""
        for path in [Path(folder), *Path(folder).rglob("*")]:
            key = (Path(prefix) / path.relative_to(folder)).as_posix()
            if path.is_dir():
                self.s3.put_object(Bucket=BUCKET, Key=f"{key}/")
            else:
                self.s3.put_object(Bucket=BUCKET, Key=key, Body=path.read_bytes())

    def download(self, prefix, folder):
        for key in self.keys(f"{prefix}/"):
            path = Path(folder) / Path(key).relative_to(prefix)
            path.parent.mkdir(parents=True, exist_ok=True)
            if not key.endswith("/"):
                path.write_bytes(
                    self.s3.get_object(Bucket=BUCKET, Key=key)["Body"].read()
                )

    def check_signatures(self):
        """From now on only one key is accepted. Gives its id."""
        iam = self.client("iam")
        iam.create_user(UserName="loader")
        key = iam.create_access_key(UserName="loader")["AccessKey"]
        settings.INITIAL_NO_AUTH_ACTION_COUNT = 0
        return key["AccessKeyId"]

    def fault_for(self, request):
        for rule in self.rules:
            pattern, fault, times = rule
            if times > 0 and re.search(pattern, request):
                rule[2] -= 1
                return fault
        return self.random.choice(FAULTS) if self.random.random() < self.rate else None


class Proxy(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        control = self.server.control
        length = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(length)
        if len(body) < length:
            return self.cut()
        if self.path.startswith("/_control/"):
            method = getattr(control, self.path.removeprefix("/_control/"))
            return self.answer(200, [], json.dumps(method(**json.loads(body))).encode())
        with control.turn:
            fault = control.fault_for(f"{self.command} {unquote(self.path)}")
            if fault not in ("503", "cut", "hold"):
                status, headers, content = self.forward(body)
            control.seen[fault or "none"] += 1
            control.seen["copies"] += "x-amz-copy-source" in self.headers
        if fault is None:
            self.answer(status, headers, content)
        elif fault.startswith("503"):
            self.answer(503, [], b"<Error><Code>SlowDown</Code></Error>")
        elif fault == "cut-body":
            self.answer(status, headers, content, sent=len(content) // 2)
            self.cut()
        else:
            if fault.startswith("hold"):
                control.released.wait()
            self.cut()

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = serve

    def forward(self, body):
        upstream = http.client.HTTPConnection("127.0.0.1", self.server.control.port)
        try:
            upstream.request(self.command, self.path, body, dict(self.headers))
            answer = upstream.getresponse()
            return answer.status, answer.getheaders(), answer.read()
        finally:
            upstream.close()

    def answer(self, status, headers, content, sent=None):
        headers = {name.lower(): value for name, value in headers}
        headers.pop("connection", None)
        headers.pop("transfer-encoding", None)
        if self.command != "HEAD" or "content-length" not in headers:
            headers["content-length"] = str(len(content))
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content[:sent])

    def cut(self):
        """Ends the connection with a reset."""
        self.connection.setsockopt(
            socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
        )
        self.connection.close()
        self.close_connection = True


class Server(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, request, client_address):
        if not isinstance(sys.exc_info()[1], ConnectionError):
            super().handle_error(request, client_address)


def main():
    os.environ["MOTO_S3_DEFAULT_MAX_KEYS"] = str(PAGE)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    proxy = Server(("127.0.0.1", 0), Proxy)
    proxy.control = Control(moto.get_host_and_port()[1])
    threading.Thread(target=proxy.serve_forever, daemon=True).start()
    print(proxy.server_port, flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    main()
