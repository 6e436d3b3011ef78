"""AWS IoT Device Shadows over HTTPS. Each name loads on first use: ShadowCalls needs no sockets."""

__all__ = ["Call", "ShadowCalls", "ShadowClient"]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._calls import Call, ShadowCalls
    from ._client import ShadowClient
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = "_client" if name == "ShadowClient" else "_calls"
        value = globals()[name] = getattr(__import__(home, globals(), None, [name], 1), name)
        return value

    def __dir__():
        return sorted({*globals(), *__all__})
