"""A recording that is on disk as it goes, so that no crash or full disk loses it.

`talk.jsonl` grows as `talk.partial.jsonl`, and takes its own name when it is whole.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware_model.doubt import warn
from firmware_model.errors import DopplerHilError, InputError
from firmware_model.files import PartialFile, StrPath, sync, unwritable
from firmware_model.progress import log

_SYNC_S = 0.5


class GrowingFile:
    """Each write reaches the operating system at once, and a thread has it put on the disk soon after."""

    def __init__(self, path: StrPath, header: bytes) -> None:
        self.size = 0
        """How many bytes follow the header."""
        self.failure: OSError | None = None
        """Why the file cannot be written any further."""
        self.partial = PartialFile(path)
        try:
            self.partial.path.write_bytes(header)
            self._file = self.partial.path.open("r+b", buffering=0)
        except OSError as error:
            self.partial.discard()
            raise unwritable(path, error) from None
        self._header_bytes = self._file.seek(0, os.SEEK_END)
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._keep_syncing, name="doppler-hil sync", daemon=True)
        self._syncer.start()

    def append(self, data: bytes) -> None:
        with self._writing():
            try:
                self._write(data)
            finally:
                self.size = self._file.tell() - self._header_bytes

    def replace_header(self, header: bytes) -> None:
        """Write a header of the same length, once the bytes that it describes are on the disk."""
        with self._writing():
            os.fsync(self._file.fileno())
            self._file.seek(0)
            self._write(header)
            self._file.seek(0, os.SEEK_END)

    def close(self) -> None:
        self._closing.set()
        self._syncer.join()
        try:
            self._file.close()
        except OSError as error:  # a network disk may report only now that it is full
            self.failure = self.failure or error

    def take_name(self) -> None:
        with self._writing():
            sync(self.partial.path)
            self.partial.rename()

    def _write(self, data: bytes) -> None:
        while data:  # a disk that is filling up takes only a part
            data = data[self._file.write(data) :]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """After one failure nothing more is written, since the file would have a hole that nobody sees."""
        try:
            if self.failure:
                raise self.failure
            yield
        except OSError as error:
            self.failure = error
            kept = f" What was recorded until then is in {self.partial.name}." if self.size else ""
            raise InputError(f"{unwritable(self.partial.wanted, error)}{kept}") from None

    def _keep_syncing(self) -> None:
        synced = 0
        while not self._closing.wait(_SYNC_S):
            if synced != self.size:
                synced = self.size
                try:
                    os.fsync(self._file.fileno())
                except OSError as error:
                    self.failure = error


@contextmanager
def growing_file(
    path: StrPath, header: bytes, mark_whole: Callable[[GrowingFile], None], *, live: bool
) -> Iterator[GrowingFile]:
    """Yield a file to append to, which is marked whole and replaces `path` when the block ends.

    A `live` recording has no set length, so it is also whole when an exception such as Ctrl-C ends the block.
    Any other keeps its partial name then. An earlier file is never replaced by an empty recording, nor by
    one that ended in a `DopplerHilError`, such as a lost device.
    """
    file = GrowingFile(path, header)
    try:
        if live:
            log.info("Recording to %s, which becomes %s at the end.", file.partial.name, path)
        yield file
    except BaseException as ending:
        if file.size and live:
            _finish(file, mark_whole, failed=isinstance(ending, DopplerHilError))
        elif file.size and not file.failure:
            warn("not_finished", "%s was not finished. Its start is in %s.", path, file.partial.name)
        raise
    else:
        _finish(file, mark_whole, failed=False)
    finally:
        file.close()
        if not file.size:
            file.partial.discard()


def _finish(file: GrowingFile, mark_whole: Callable[[GrowingFile], None], *, failed: bool) -> None:
    path, is_empty = file.partial.wanted, not file.size
    mark_whole(file)
    file.close()
    is_good = not is_empty and not failed
    if is_good or not Path(path).exists():
        file.take_name()
    elif is_empty:
        file.partial.discard()
        warn("nothing_recorded", "Nothing was recorded, so %s is left as it was.", path)
    else:
        warn(
            "run_failed",
            "The run failed, so %s is left as it was. The recording is %s.",
            path,
            file.partial.name,
        )
