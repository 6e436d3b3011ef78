"""What a presigned URL or form says about its own signature."""

from __future__ import annotations

from .._formats.bodies import UNSIGNED_PAYLOAD, check_payload_hash
from .._formats.encodings import percent_encode
from .._formats.times import iso_timestamp
from .._platform import ON_CPYTHON, plain_value
from ..canonical import canonical_headers, header_fields, header_of
from ..errors import CredentialsError, InvalidInputError
from .memo import remember_last_headers
from .request import is_presigned
from .rules import names_to_sign

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..canonical import Pairs
    from .context import Context

MAX_EXPIRES = 604800  # seven days
SIGNATURE_PARAMS = (
    "x-amz-algorithm x-amz-credential x-amz-date x-amz-expires x-amz-region-set "
    "x-amz-s3session-token x-amz-security-token x-amz-signature x-amz-signedheaders"
)


if ON_CPYTHON:

    class _UsualLife(int):
        """An hour, which can be told from one that the caller has asked for."""

    USUAL_LIFE: Any = _UsualLife(3600)
else:  # on a board, None stands for that hour, which spares a class
    USUAL_LIFE: Any = None  # type: ignore[no-redef, unused-ignore]


def split_own_query(query: str, expires: int) -> tuple[str, int]:
    """Return the caller's own parameters, each with an "&" after it, and the link's life.

    An earlier signature is dropped, so that signing twice is safe. An unsigned URL may state its
    own life, which holds unless `expires` was passed.
    """
    own, life = "", 3600
    for param in query.split("&") if query else ():
        name, _, value = param.lower().partition("=")
        if name == "x-amz-expires" and not is_presigned(query):
            life = int(value) if value.isdigit() and len(value) < 9 else 0
        elif name == "signature" and is_presigned(query):
            raise InvalidInputError("the URL has a signature of the older kind: leave that out")
        elif name[:6] != "x-amz-" or name not in SIGNATURE_PARAMS.split():
            own += param + "&"
    return own, check_expires(life if expires is USUAL_LIFE else expires)


@remember_last_headers  # a signer's links often have all this in common
class Link:
    """All of a presigned URL that does not depend on its method, its path or its own query.

    Only the memo reads `signer`: with the same arguments as last time, it returns the last Link.
    """

    def __init__(
        self,
        signer: object,
        context: Context,
        host: str,
        pairs: Pairs,
        expires: int,
        payload_hash: str | None,
    ) -> None:
        rules, token = context.rules, context.token
        token_param = context.token_name
        fields = header_fields(pairs, host)
        for key in ("authorization", "x-amz-date", "x-amz-security-token", token_param.lower()):
            fields.pop(key, None)  # they are from an earlier signature
        self.expires_at = end_of_life(context, expires)

        declared = payload_hash or header_of(fields, "x-amz-content-sha256")
        self.payload_hash = check_payload_hash(declared) if declared else None
        if rules.is_s3 or rules.is_payload_unsigned:
            # Such a service takes a presigned payload as unsigned, unless this header is sent.
            self.payload_hash = self.payload_hash or UNSIGNED_PAYLOAD
            if self.payload_hash != UNSIGNED_PAYLOAD:
                fields["x-amz-content-sha256"] = ("X-Amz-Content-SHA256", self.payload_hash)

        names = names_to_sign(rules, fields)
        self.headers = dict(fields.values())
        self.canonical_headers = canonical_headers(fields, names)
        self.signed_headers = ";".join(names)

        params = signature_params(context)
        params += [("X-Amz-Expires", str(expires)), ("X-Amz-SignedHeaders", self.signed_headers)]
        params += [(token_param, token)] if token else []
        encoded = []
        for name, value in params:
            encoded.append(name + "=" + percent_encode(value))
        # AWS IoT wants the token after the signature, and not signed.
        self.unsigned_params = "&" + encoded.pop() if token and not rules.sign_token else ""
        self.query = "&".join(encoded)


def signature_params(context: Context) -> list[tuple[str, str]]:
    """Return the parameters that a URL and a form both have."""
    regions = context.rules.region_set
    return [
        ("X-Amz-Algorithm", context.rules.algorithm),
        ("X-Amz-Credential", context.credential),
        ("X-Amz-Date", context.timestamp),
    ] + ([("X-Amz-Region-Set", regions)] if regions else [])


def check_expires(expires: int, limit: int = MAX_EXPIRES) -> int:
    expires = plain_value(expires)
    if type(expires) is not int or not 1 <= expires <= limit:
        raise InvalidInputError(f"expires must be whole seconds, from 1 to {limit}")
    return expires


def end_of_life(context: Context, expires: int) -> int:
    """Return when a link stops working, which is no later than its keys do."""
    keys_end = context.credentials.expires_at
    if keys_end is None:
        return context.now + expires
    if keys_end <= context.now:
        raise CredentialsError(
            f"the credentials expired at {iso_timestamp(keys_end)}: get new ones"
        )
    return min(context.now + expires, keys_end)
