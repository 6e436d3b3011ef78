"""One session's file in the AWS CLI's cache. It is the user's data, and the CLI's too."""

from __future__ import annotations

import contextlib
import json
import os
import sys
from time import monotonic, sleep

from ..._platform import log_debug
from ...errors import TransportError
from .._profiles import read_secret_file

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, TypeAlias

    Entry: TypeAlias = dict[str, Any]

_LOCK_SECONDS = 45  # longer than a refresh can take
# By path: what a file that could not be written holds, and what it should hold.
_unsaved: dict[str, tuple[Entry, Entry]] = {}


class CacheFile:
    def __init__(self, folder: str, name: str) -> None:
        self.path = os.path.join(os.path.expanduser(folder), name + ".json")

    def read(self) -> Entry | None:
        """None if there is no such file, or it is damaged."""
        stored = self._stored()
        on_disk, newer = _unsaved.get(self.path, (None, None))
        return newer if stored == on_disk else stored

    def _stored(self) -> Entry | None:
        try:
            entry = json.loads(read_secret_file(self.path)) if os.path.exists(self.path) else None
        except (ValueError, RecursionError):
            return None
        return entry if isinstance(entry, dict) else None

    def is_writable(self) -> bool:
        import tempfile

        try:
            tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(self.path))).close()
        except OSError:
            return False
        return True

    def save(self, old: Entry, new: Entry) -> None:
        """If it cannot be written, this process still remembers it: the old token may be spent."""
        if self.read() != old:  # the CLI has signed in or out meanwhile, and that stands
            return
        try:
            self._replace(json.dumps(new).encode())
        except OSError as error:
            log_debug(f"cannot save the refreshed session: {error.strerror}")
            _unsaved[self.path] = self._stored() or {}, new
        else:
            _unsaved.pop(self.path, None)

    def _replace(self, data: bytes) -> None:
        """All at once, so that neither a crash nor another reader meets half a file."""
        import tempfile

        target = os.path.realpath(self.path)
        descriptor, partial = tempfile.mkstemp(".tmp", dir=os.path.dirname(target))  # mode 0600
        try:
            with open(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(descriptor)
            os.replace(partial, target)
        finally:
            with contextlib.suppress(OSError):
                os.remove(partial)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep our other threads and processes out. The system lets go if this one dies."""
        give_up = monotonic() + _LOCK_SECONDS
        with contextlib.ExitStack() as stack:
            while not self._try_lock(stack):
                if monotonic() > give_up:
                    raise TransportError("another process is refreshing it, and has not finished")
                sleep(0.02)
            yield

    def _try_lock(self, stack: contextlib.ExitStack) -> bool:
        try:
            with contextlib.ExitStack() as attempt:
                if sys.platform == "win32":
                    flags = os.O_CREAT | os.O_EXCL | os.O_TEMPORARY
                    attempt.callback(os.close, os.open(self.path + ".lock", flags))
                else:  # on the folder: that leaves nothing in it, and works if it is read-only
                    import fcntl

                    descriptor = os.open(os.path.dirname(os.path.realpath(self.path)), os.O_RDONLY)
                    attempt.callback(os.close, descriptor)
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                stack.push(attempt.pop_all())
        except (BlockingIOError, FileExistsError):
            return False
        except OSError:  # a file system without locks is no reason to lose the session
            pass
        return True
