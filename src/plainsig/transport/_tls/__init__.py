"""Certificates and keys. For MicroPython the bundler takes the twin of this module."""

from .cpython import *  # noqa: F403
