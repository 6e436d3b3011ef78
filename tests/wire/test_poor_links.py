"""Links that are slow, or silent on some addresses, and machines that lack a module."""

import contextlib
import socket
import sys
import threading
import time

import pytest
from support import python
from support.scripted import server_tls, wire

from plainsig import Client, TransportError

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's queues")


def entry(address, family=socket.AF_INET):
    return family, socket.SOCK_STREAM, 6, "", address


@pytest.fixture
def silent():
    """A listener whose queue is full drops each new connection without a word."""
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0), backlog=0))
        for _ in range(3):
            filler = stack.enter_context(socket.socket())
            filler.setblocking(False)
            filler.connect_ex(listener.getsockname())
        yield entry(listener.getsockname())


def resolve_to(monkeypatch, entries):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *arguments: list(entries))


@on_linux
def test_silent_and_dead_addresses_hide_no_working_one(serve, silent, monkeypatch):
    server = serve(wire(body=b"hi"))
    resolve_to(monkeypatch, [silent, entry(("127.0.0.1", 1)), silent, entry(server.server_address)])
    assert Client(None, timeout=5, attempts=1).request("GET", "http://localhost").body == b"hi"


@on_linux
def test_the_families_take_turns(serve, silent, monkeypatch):
    server, real = serve(wire(body=b"hi")), socket.socket
    resolve_to(
        monkeypatch, [entry(silent[4], socket.AF_INET6)] * 40 + [entry(server.server_address)]
    )
    # Not every machine has IPv6, so those addresses are only labelled so.
    monkeypatch.setattr(
        socket, "socket", lambda family, *more, **named: real(socket.AF_INET, *more, **named)
    )
    assert Client(None, timeout=5, attempts=1).request("GET", "http://localhost").body == b"hi"


@on_linux
@pytest.mark.parametrize("is_silent, cause", [(True, "timed out"), (False, "refused")])
def test_no_address_works(silent, monkeypatch, is_silent, cause):
    resolve_to(monkeypatch, [silent if is_silent else entry(("127.0.0.1", 1))] * 2)
    with pytest.raises(TransportError, match=cause) as caught:
        Client(None, timeout=0.8, attempts=1).request("POST", "http://localhost")
    assert type(caught.value) is TransportError  # nothing was sent


def slow_link_to(port, slow_pieces):
    """Return the port of a relay, which passes on the server's first bytes at 320 a second."""
    listener = socket.create_server(("127.0.0.1", 0))

    def carry(source, target, slowly):
        with contextlib.suppress(OSError):
            while data := source.recv(32 if slowly > 0 else 65536):
                target.sendall(data)
                time.sleep(0.1 * (slowly > 0))
                slowly -= 1

    def relay():
        with listener, listener.accept()[0] as near, socket.create_connection(
            ("127.0.0.1", port)
        ) as far:
            threading.Thread(target=carry, args=(near, far, 0), daemon=True).start()
            carry(far, near, slow_pieces)

    threading.Thread(target=relay, daemon=True).start()
    return listener.getsockname()[1]


def test_a_slow_handshake_is_no_stall_but_has_the_deadline(serve, pki):
    server, options = (
        serve(wire(body=b"hi"), tls=server_tls(pki)),
        {"ca": pki / "ca.pem", "attempts": 1},
    )
    url = f"https://127.0.0.1:{slow_link_to(server.port, 18)}"
    assert Client(None, stall_timeout=1, **options).request("GET", url).body == b"hi"
    with pytest.raises(TransportError, match="timed out"):
        Client(None, timeout=0.7, **options).request(
            "GET", f"https://127.0.0.1:{slow_link_to(server.port, 18)}"
        )


@on_linux
@pytest.mark.parametrize("stops_after", [None, 500_000])
def test_a_draining_buffer_is_no_stall(stops_after):
    size, has_ended = 2_500_000, threading.Event()

    def take_steadily():
        with listener.accept()[0] as connection, connection.makefile("rb") as file:
            while file.readline().strip():
                pass
            connection.sendall(b"HTTP/1.1 100 Continue\r\n\r\n")
            for _ in range((stops_after or size) // 25_000):
                file.read(25_000)
                time.sleep(0.025)
            has_ended.wait(10 if stops_after else 0)
            connection.sendall(wire(body=b"stored"))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        threading.Thread(target=take_steadily, daemon=True).start()
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        client = Client(None, timeout=1.5, stall_timeout=1, attempts=1)
        with (
            pytest.raises(TransportError, match="timed out")
            if stops_after
            else contextlib.nullcontext()
        ):
            assert client.request("PUT", url, body=bytes(size)).body == b"stored"
        has_ended.set()


def test_a_python_without_unicodedata(serve, pki):
    server = serve(wire(body=b"hi"), tls=server_tls(pki))
    script = f"""
import sys
sys.modules["unicodedata"] = None
sys.modules.pop("encodings.idna", None)
from plainsig import Client
print(Client(None, ca={str(pki / "ca.pem")!r}).request("GET", "https://localhost:{server.port}").body)
"""
    assert python("-c", script).stdout == "b'hi'\n"
