"""The stand-in for a file without the `diagnosis` feature."""


def explain_rejection(response: object, signed: object) -> None:
    return None
