"""Sign for requests, httpx, aiohttp and urllib. None of them is imported until it is used.

These libraries follow redirects, and only some know which headers to hold back. So each adapter
sees to it that no signature or token goes to another origin.
"""

from ._aiohttp import aiohttp_middleware
from ._boto3 import boto3_credentials
from ._httpx import HttpxAuth
from ._requests import RequestsAuth
from ._requests import _unsign_before_redirect as _unsign_before_redirect  # in users' pickles
from ._urllib import urllib_handler

__all__ = ["HttpxAuth", "RequestsAuth", "aiohttp_middleware", "boto3_credentials", "urllib_handler"]
