"""The context of a signature: the rules, the keys, the time, the scope and the day's key.

This is the seam between the schemes. Each asks a signer for its context here, and reads nothing
else of it. A context never changes, so threads can share it, and a result can keep it.
"""

from __future__ import annotations

from .._formats.times import to_seconds
from .._platform import ON_CPYTHON, amz_timestamp, posix_now
from ..credentials import Credentials, current_credentials
from ..errors import InvalidInputError
from .memo import remember_last

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol, TypeAlias

    from .._formats.times import Moment
    from ..credentials import CredentialSource
    from .rules import Rules

    Sign: TypeAlias = Callable[[bytes], str]

    class KeyedSigner(Protocol):
        """What this module needs of a Signer, which stands above it."""

        credentials: CredentialSource
        region: str
        service: str

        def _rules(self) -> Rules: ...
        def _scope_and_key(
            self, key_id: str, secret: str, date: str, region: str, service: str
        ) -> tuple[str, Sign]: ...


class Context:
    """What all signatures share that are made by the same rules and keys in the same second.

    Attributes:
        timestamp: The time, such as 20150830T123600Z.
        scope: The date, region and service for which the day's key is good.
        credential: The access key ID, followed by the scope.
        sign: A function that gives the signature of a string to sign, with the day's key.
    """

    def __init__(self, signer: KeyedSigner, rules: Rules, keys: Credentials, now: int) -> None:
        self.rules = rules
        self.credentials = keys
        self.token = keys.session_token
        self.token_name: str = getattr(keys, "_token_name", "X-Amz-Security-Token")
        self.now = now
        self.timestamp: str = amz_timestamp(now)
        key_id, date = keys.access_key_id, self.timestamp[:8]
        key_for_day = _recall_key_for_day if ON_CPYTHON else type(signer)._scope_and_key
        self.scope, self.sign = key_for_day(
            signer, key_id, keys.secret_access_key, date, rules.region, rules.service
        )
        self.credential = f"{key_id}/{self.scope}"


@remember_last
def _recall_key_for_day(signer: KeyedSigner, *keys_and_scope: str) -> tuple[str, Sign]:
    return signer._scope_and_key(*keys_and_scope)


def signer_rules(signer: KeyedSigner) -> Rules:
    """Return the signer's rules, for a scheme that needs no keys yet."""
    if not ON_CPYTHON:
        return signer._rules()
    if not hasattr(signer, "service"):
        raise _not_a_signer(signer)
    return _recall_rules(signer, signer.region, signer.service)


def _not_a_signer(given: object) -> InvalidInputError:
    kind = type(given).__name__
    return InvalidInputError(f"signer must be a Signer or a SigV4aSigner, not {kind}")


@remember_last
def _recall_rules(signer: KeyedSigner, region: str, service: str) -> Rules:
    return signer._rules()


def current_context(signer: KeyedSigner, now: Moment | None) -> Context:
    """Return the signer's context at that time, with the keys that its provider has then."""
    if ON_CPYTHON and not hasattr(signer, "service"):
        raise _not_a_signer(signer)
    seconds = posix_now() if now is None else to_seconds(now)
    keys = signer.credentials
    if not isinstance(keys, Credentials):
        keys = current_credentials(keys, seconds, signer.region)
    if not ON_CPYTHON:
        return Context(signer, signer_rules(signer), keys, seconds)
    return _context_with_copied_keys(
        signer,
        seconds,
        signer.region,
        signer.service,
        type(keys),
        keys.access_key_id,
        keys.secret_access_key,
        keys.session_token,
        keys.expires_at,
    )


@remember_last
def _context_with_copied_keys(
    signer: KeyedSigner, now: int, region: str, service: str, kind: type[Credentials], *values: Any
) -> Context:
    """The arguments are all that a user can change in place, so the memo notices any change."""
    keys = object.__new__(kind)
    keys.access_key_id, keys.secret_access_key, keys.session_token, keys.expires_at = values
    return Context(signer, _recall_rules(signer, region, service), keys, now)


def context_behind(signed: object) -> Context:
    """Return the context that made a signature, for the signatures that are chained to it."""
    context = getattr(signed, "_signed_with", None)
    if not isinstance(context, Context):
        raise InvalidInputError("signed must come from a Signer in this process, not from a pickle")
    return context


def rules_behind(signed: object) -> Rules | None:
    """Return the rules by which a request was signed, if one of our SigV4 signers made it."""
    return getattr(getattr(signed, "_signed_with", None), "rules", None)


def keys_behind(signed: object) -> Credentials | None:
    """Return the keys that made a signature, so that an error can mask them."""
    source: Any = getattr(signed, "_signed_with", None)
    keys: Credentials | None = getattr(source, "credentials", source)
    return keys
