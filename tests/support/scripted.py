"""A loopback server that answers, or misbehaves, as each test tells it to."""

import contextlib
import json
import select
import socket
import socketserver
import ssl
import struct
import threading
import time
from email.utils import formatdate
from types import SimpleNamespace


def wire(status=200, body=b"{}", headers=(), clock=None):
    body = json.dumps(body) if isinstance(body, (dict, list)) else body
    body = body.encode() if isinstance(body, str) else body
    # Many replies are made when the tests are collected, and a Date would grow stale.
    date = {} if clock is None else {"Date": formatdate(time.time() + clock, usegmt=True)}
    fields = {"Content-Length": len(body), **date, **dict(headers)}
    head = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
    return f"HTTP/1.1 {status} Status\r\n{head}\r\n".encode() + body


def aws_error(status, code, message="", **options):
    return wire(status, {"message": message}, {"x-amzn-ErrorType": code + ":"}, **options)


def reset(request):
    request.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def reset_unread(request):
    reset(request)


def stall(request):
    request.socket.recv(1)


def then_close(data):
    return lambda request: request.socket.sendall(data)


def drip(start):
    def action(request):
        request.socket.sendall(start)
        for _ in range(400):
            request.socket.sendall(b"x")
            time.sleep(0.05)

    return action


def tunnel(request):
    with socket.create_connection(("127.0.0.1", int(request.target.split(":")[1]))) as upstream:
        request.socket.sendall(b"HTTP/1.1 200 Connected\r\n\r\n")
        other = {upstream: request.socket, request.socket: upstream}
        with contextlib.suppress(IndexError):
            while data := (source := select.select(list(other), [], [], 5)[0][0]).recv(65536):
                other[source].sendall(data)


class ScriptedServer(socketserver.ThreadingTCPServer):
    """Each request gets the next action, and the last one repeats.

    An action is the reply's bytes, or a function of the request. One that returns None hangs up.
    """

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, *actions, tls=None):
        super().__init__(("127.0.0.1", 0), None)
        self.actions, self.tls = list(actions), tls
        self.requests, self.connections = [], 0
        self.port = self.server_address[1]
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def finish_request(self, connection, address):
        self.connections += 1
        connection.settimeout(20)
        with contextlib.suppress(OSError, ValueError):
            if self.tls:
                connection = self.tls.wrap_socket(connection, server_side=True)
            with connection, connection.makefile("rb") as file:
                if self.actions[0] is reset_unread:
                    return self._next_action()(SimpleNamespace(socket=connection))
                while request := self._read(connection, file):
                    self.requests.append(request)
                    action = self._next_action()
                    reply = action(request) if callable(action) else action
                    if reply is None:
                        break
                    connection.sendall(reply)

    def _next_action(self):
        return self.actions.pop(0) if len(self.actions) > 1 else self.actions[0]

    def _read(self, connection, file):
        method, target, _ = file.readline().decode().split(" ")
        lines = iter(lambda: file.readline().decode("latin-1").strip(), "")
        pairs = [
            (name, value.strip()) for name, _, value in (line.partition(":") for line in lines)
        ]
        headers = {name.lower(): value for name, value in pairs}
        length = int(headers.get("content-length", 0))
        body = file.read(length)
        if len(body) < length:
            return None
        if headers.get("transfer-encoding") == "chunked":
            while size := int(file.readline(), 16):
                body += file.read(size + 2)[:-2]
            file.readline()
        alpn = self.tls and connection.selected_alpn_protocol()
        return SimpleNamespace(
            method=method,
            target=target,
            pairs=pairs,
            headers=headers,
            body=body,
            socket=connection,
            alpn=alpn,
        )

    def close(self):
        self.shutdown()
        self.server_close()


def server_tls(pki, name="server", client_ca=False):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pki / f"{name}.pem", pki / f"{name}.key")
    context.set_alpn_protocols(["x-amzn-http-ca"])
    if client_ca:
        context.load_verify_locations(pki / "ca.pem")
        context.verify_mode = ssl.CERT_REQUIRED
    return context
