"""AWS request signing and an IoT Device Shadow client, in the standard library alone.

These names are the public API. Each is imported on first use, so a program that only signs never
pays for ssl, http or json.
"""

__version__ = "0.4.0"

_HOMES = {
    "_formats.loose_json": "read_state_document",
    "adapters": "HttpxAuth RequestsAuth aiohttp_middleware boto3_credentials urllib_handler",
    "checksums": "crc32c crc64nvme",
    "chunked": "sign_chunked",
    "credentials": "Credentials",
    "diagnosis": "diagnose",
    "endpoints": "region_and_service",
    "errors": "ConflictError CredentialsError InvalidInputError NotFoundError "
    "OutcomeUnknownError PlainsigError ServiceError TransportError "
    "VerificationError",
    "eventstream": "Event EventDecoder decode_events encode_event event_signer",
    "presign": "PresignedPost PresignedRequest presign_post presign_url presign_urls",
    "providers": "RefreshingCredentials assume_role container_credentials "
    "default_credentials default_region environment_credentials "
    "imds_credentials iot_credentials process_credentials read_key_file "
    "session_credentials web_identity_credentials",
    "query": "QueryMap flatten_params query_request",
    "responses": "Response",
    "s3express": "s3express_credentials",
    "shadow": "ShadowClient",
    "shadow._calls": "Call ShadowCalls",
    "sigv2": "SigV2Signer sign_v2",
    "sigv4": "SignedRequest Signer canonical_request derive_key string_to_sign",
    "sigv4a": "SigV4aSigner derive_private_key",
    "tokens": "bedrock_token dsql_token eks_token elasticache_token iot_websocket_url msk_token "
    "rds_token",
    "transport": "Client",
    "verify": "verify_request",
}

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._formats.loose_json import read_state_document as read_state_document
    from .adapters import HttpxAuth as HttpxAuth
    from .adapters import RequestsAuth as RequestsAuth
    from .adapters import aiohttp_middleware as aiohttp_middleware
    from .adapters import boto3_credentials as boto3_credentials
    from .adapters import urllib_handler as urllib_handler
    from .checksums import crc32c as crc32c
    from .checksums import crc64nvme as crc64nvme
    from .chunked import sign_chunked as sign_chunked
    from .credentials import Credentials as Credentials
    from .diagnosis import diagnose as diagnose
    from .endpoints import region_and_service as region_and_service
    from .errors import ConflictError as ConflictError
    from .errors import CredentialsError as CredentialsError
    from .errors import InvalidInputError as InvalidInputError
    from .errors import NotFoundError as NotFoundError
    from .errors import OutcomeUnknownError as OutcomeUnknownError
    from .errors import PlainsigError as PlainsigError
    from .errors import ServiceError as ServiceError
    from .errors import TransportError as TransportError
    from .errors import VerificationError as VerificationError
    from .eventstream import Event as Event
    from .eventstream import EventDecoder as EventDecoder
    from .eventstream import decode_events as decode_events
    from .eventstream import encode_event as encode_event
    from .eventstream import event_signer as event_signer
    from .presign import PresignedPost as PresignedPost
    from .presign import PresignedRequest as PresignedRequest
    from .presign import presign_post as presign_post
    from .presign import presign_url as presign_url
    from .presign import presign_urls as presign_urls
    from .providers import RefreshingCredentials as RefreshingCredentials
    from .providers import assume_role as assume_role
    from .providers import container_credentials as container_credentials
    from .providers import default_credentials as default_credentials
    from .providers import default_region as default_region
    from .providers import environment_credentials as environment_credentials
    from .providers import imds_credentials as imds_credentials
    from .providers import iot_credentials as iot_credentials
    from .providers import process_credentials as process_credentials
    from .providers import read_key_file as read_key_file
    from .providers import session_credentials as session_credentials
    from .providers import web_identity_credentials as web_identity_credentials
    from .query import QueryMap as QueryMap
    from .query import flatten_params as flatten_params
    from .query import query_request as query_request
    from .responses import Response as Response
    from .s3express import s3express_credentials as s3express_credentials
    from .shadow import ShadowClient as ShadowClient
    from .shadow._calls import Call as Call
    from .shadow._calls import ShadowCalls as ShadowCalls
    from .sigv2 import SigV2Signer as SigV2Signer
    from .sigv2 import sign_v2 as sign_v2
    from .sigv4 import SignedRequest as SignedRequest
    from .sigv4 import Signer as Signer
    from .sigv4 import canonical_request as canonical_request
    from .sigv4 import derive_key as derive_key
    from .sigv4 import string_to_sign as string_to_sign
    from .sigv4a import SigV4aSigner as SigV4aSigner
    from .sigv4a import derive_private_key as derive_private_key
    from .tokens import bedrock_token as bedrock_token
    from .tokens import dsql_token as dsql_token
    from .tokens import eks_token as eks_token
    from .tokens import elasticache_token as elasticache_token
    from .tokens import iot_websocket_url as iot_websocket_url
    from .tokens import msk_token as msk_token
    from .tokens import rds_token as rds_token
    from .transport import Client as Client
    from .verify import verify_request as verify_request
else:
    __path__.append(__path__[0] + "/_moved")  # for stored pickles
    __all__ = " ".join(_HOMES.values()).split()

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names.split():
                value = globals()[name] = getattr(
                    __import__(module, globals(), None, [name], 1), name
                )
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
