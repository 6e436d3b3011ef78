"""Credentials printed by another program: a profile's `credential_process`."""

from __future__ import annotations

import os
from contextlib import suppress

from .._formats.loose_json import parse_loose_json
from .._formats.quoting import shown_name
from .._formats.text_files import MAX_FILE_BYTES, decode_text
from ..errors import CredentialsError, InvalidInputError
from ._record import credentials_from
from ._refresh import RefreshingCredentials

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..credentials import Credentials


def process_credentials(
    command: str | Sequence[str], *, timeout: float = 120
) -> RefreshingCredentials:
    """Get keys from a program that prints them, as a profile's credential_process does.

    Args:
        command: A command line, or a list of arguments. It runs without a shell, and can prompt on
            the terminal.
        timeout: The seconds that the program may take.

    Returns:
        A provider, which runs the program again before the keys expire.

    Raises:
        CredentialsError: The command is empty or has an open quote. If the program fails later, the
            provider raises this too.
    """
    arguments = _split_command(command) if isinstance(command, str) else list(command)
    if not arguments:
        raise CredentialsError("credential_process is empty")
    program = str(arguments[0])  # the other arguments may be secret, and so may a misplaced one
    source = f"credential_process {shown_name(program)}"

    def fetch() -> Credentials:
        output = _run_process(arguments, source, timeout)
        try:
            record = parse_loose_json(decode_text(output, "its output"), "its output")
        except InvalidInputError as error:
            raise CredentialsError(f"{source}: {error}") from None
        if not (isinstance(record, dict) and record.get("Version") == 1):
            raise CredentialsError(f'{source} must print an object with "Version": 1')
        return credentials_from(record, source)

    return RefreshingCredentials(fetch)


def _split_command(command: str) -> list[str]:
    import shlex

    def split(text: str) -> list[str]:
        return shlex.split(text.replace("\\", "\\\\") if os.name == "nt" else text)

    try:
        arguments = split(command)
        # Quotes round the whole line are a path with spaces only if that path exists.
        if len(arguments) == 1 and not os.path.exists(arguments[0]):
            arguments = split(arguments[0])
    except ValueError:
        raise CredentialsError("credential_process has a quote that is not closed") from None
    return arguments


def _run_process(arguments: list[str], source: str, timeout: float) -> bytes:
    import subprocess
    from threading import Thread

    try:
        process = subprocess.Popen(arguments, stdout=subprocess.PIPE)
    except (OSError, ValueError) as error:
        raise CredentialsError(
            f"cannot run {source}: {getattr(error, 'strerror', 'it holds a NUL')}"
        ) from None
    output: list[bytes] = []

    def collect() -> None:
        assert process.stdout
        with process.stdout:
            output.append(process.stdout.read(MAX_FILE_BYTES + 1))
        if len(output[0]) <= MAX_FILE_BYTES:
            process.wait()

    # A thread is the one portable way to bound both the wait and the size.
    reader = Thread(target=collect, daemon=True)
    reader.start()
    try:
        reader.join(timeout)
        finished = not reader.is_alive()
    finally:
        with suppress(ProcessLookupError):  # Python 3.8 raises it if the process has just ended
            process.kill()
        process.wait()
    if not finished:
        raise CredentialsError(f"{source} did not finish in {timeout} s")
    if process.returncode and len(output[0]) <= MAX_FILE_BYTES:
        raise CredentialsError(f"{source} exited with status {process.returncode}")
    return output[0]
