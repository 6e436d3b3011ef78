"""The client with which a provider fetches keys."""

from __future__ import annotations

from ._client import Client
from ._network import Network, signing_network
from ._pool import Pool


class ProviderClient(Client):
    """Follows the network options of the client that is waiting for the keys, if there is one.

    It takes that client's time limits and proxy, and trusts its roots beside its own. It never
    sends that client's certificate.
    """

    def _new_pool(self, network: Network) -> Pool:
        if caller := signing_network.get():
            network.caller, network.attempts = caller, caller.attempts
            network.stall_timeout = caller.stall_timeout or network.stall_timeout
            # Only the container and metadata providers pass proxy="". Their addresses are near,
            # so the caller's timeout may shorten their own, but never lengthen it.
            is_local = network.proxy == ""
            network.timeout = min(network.timeout, caller.timeout) if is_local else caller.timeout
        return Pool(network)
