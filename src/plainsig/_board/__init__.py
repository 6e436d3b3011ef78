"""The transport for MicroPython, which has no http.client and little memory.

The package never imports this. The bundler takes these modules in place of their CPython twins,
which `bundle/_library.py` lists.
"""
