"""One session's file in the AWS CLI's cache. It is the user's data, and the CLI's too."""

from __future__ import annotations

import contextlib
import json
import os
import sys
from functools import lru_cache
from time import monotonic, sleep

from ..._platform import log_debug
from ...errors import TransportError
from .._profiles import read_secret_file

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, TypeAlias

    Entry: TypeAlias = dict[str, Any]

_open_locks: dict[CacheFile, int] = {}  # each lock that this process holds, with its descriptor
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
        """Write the new entry. If that fails, keep it in memory: the old token may be used up."""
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
    def locked(self, *, patience: float) -> Iterator[None]:
        """Keep our other threads and processes from refreshing this one session.

        Wait up to `patience` seconds for them. The system lets go if this process dies.
        """
        give_up = monotonic() + patience
        while not self._lock():
            if monotonic() >= give_up:
                raise TransportError("another process is refreshing it, and has not finished")
            sleep(0.02)
        try:
            yield
        finally:
            self._unlock()

    def _lock(self) -> bool:
        """Return False if someone else has the lock."""
        try:
            if sys.platform == "win32":
                flags = os.O_CREAT | os.O_EXCL | os.O_TEMPORARY
                _open_locks[self] = os.open(self.path + ".lock", flags)
            else:  # on the file itself, which leaves nothing behind and works if it is read-only
                import fcntl

                _watch_forks()
                _open_locks[self] = os.open(self.path, os.O_RDONLY)
                fcntl.flock(_open_locks[self], fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, FileExistsError):
            self._unlock()
            return False
        except OSError:  # a file system without locks is no reason to lose the session
            pass
        return True

    def _unlock(self) -> None:
        descriptor = _open_locks.pop(self, None)
        if descriptor is not None:
            os.close(descriptor)


def _close_inherited_locks() -> None:
    """A lock lasts while any process has its descriptor open, and a forked child gets a copy."""
    while _open_locks:
        os.close(_open_locks.popitem()[1])


@lru_cache(maxsize=None)  # so that it runs once
def _watch_forks() -> None:
    os.register_at_fork(after_in_child=_close_inherited_locks)
