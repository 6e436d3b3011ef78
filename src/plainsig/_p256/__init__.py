"""The P-256 curve. Users' pickles of a SigV4aSigner look for `ecdsa_sign` here."""

from ._curve import P256_ORDER, multiply_generator
from ._ecdsa import ecdsa_sign

__all__ = ["P256_ORDER", "ecdsa_sign", "multiply_generator"]
