"""Firmware has `ssl` as a thin module over the built-in `tls`. Debian's sources lack it."""

import tls

CERT_REQUIRED, PROTOCOL_TLS_CLIENT = tls.CERT_REQUIRED, tls.PROTOCOL_TLS_CLIENT


class SSLContext:
    verify_mode = tls.CERT_NONE

    def __init__(self, protocol):
        self._native = tls.SSLContext(protocol)
        self.load_cert_chain = self._native.load_cert_chain

    def load_verify_locations(self, *, cadata):
        self._native.load_verify_locations(cadata)

    def wrap_socket(self, socket, **options):
        self._native.verify_mode = self.verify_mode
        return self._native.wrap_socket(socket, **options)
