"""Run a program on MicroPython with CircuitPython's modules: as_circuitpython.py VERSION PROGRAM

Further arguments such as THING=pump stand for the board's settings.toml.

No registry has CircuitPython itself. This has what its source says of time, hashlib and sockets.
It does not have its 30-bit floats or its heap.
"""

import hashlib as real_hashlib
import os as real_os
import socket as real_socket
import sys
import time as real_time

VERSION = tuple(map(int, sys.argv[1].split(".")))
START = real_time.ticks_ms()


class hashlib:
    def new(name, data=b""):
        if name != "sha256" or VERSION < (10, 1):
            raise ValueError("Unsupported hash algorithm")
        return real_hashlib.sha256(data)


class time:
    sleep = real_time.sleep

    def localtime():  # this port counts from 2000 too
        return real_time.gmtime(real_time.ticks_diff(real_time.ticks_ms(), START) // 1000)


class os:
    getenv, urandom = dict(each.split("=", 1) for each in sys.argv[3:]).get, real_os.urandom


class circuit_sys:
    class implementation:
        name, version = "circuitpython", VERSION + ("",)


class Socket:
    def __init__(self, *kind):
        self.real = real_socket.socket()
        self.settimeout, self.send, self.close = (
            self.real.settimeout,
            self.real.send,
            self.real.close,
        )

    def connect(self, address):
        assert address[0] == "127.0.0.1"
        self.real.connect(real_socket.getaddrinfo(*address)[0][-1])

    def recv_into(self, buffer, size=0):
        data = self.real.recv(size or len(buffer))
        buffer[: len(data)] = data
        return len(data)


class socketpool:
    class SocketPool:
        SOCK_STREAM, socket = 1, Socket

        def __init__(self, radio):
            pass

        def getaddrinfo(self, host, port, *more):
            return [(2, 1, 0, "", (host, port))]


class wifi:
    radio = None


class ssl:
    create_default_context = object


class absent:
    pass


sys.modules.update(hashlib=hashlib, time=time, socketpool=socketpool, wifi=wifi, ssl=ssl)
sys.modules.update(os=os, sys=circuit_sys, socket=absent, select=absent, machine=absent)
with open(sys.argv[2]) as file:
    exec(file.read())
