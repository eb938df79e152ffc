"""An upload's bytes, which can be sent again and tell how far they have got."""

import io
from collections.abc import Iterator
from typing import IO, Any

# Each block must leave within the transport's CONNECT_SECONDS, also on a slow link.
BLOCK_BYTES = 64 * 1024


class Body:
    """A seekable file, from where it stands to its end."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._start = file.tell()
        self._size = file.seek(0, io.SEEK_END) - self._start
        self.sent = 0
        self.abandoned = False

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[bytes]:
        self._file.seek(self._start)
        self.sent = 0
        while self.sent < self._size:
            if self.abandoned:
                raise OSError("the upload was given up")
            # A log may grow meanwhile, and the length has been announced.
            block = self._file.read(min(BLOCK_BYTES, self._size - self.sent))
            if not block:
                raise OSError("the file shrank while it was being sent")
            yield block
            self.sent += len(block)

    def progress(self) -> dict[str, Any]:
        """A job's progress in form, with the bytes added."""
        sent = self.sent
        return {
            "phase": "uploading" if sent < self._size else "reading",
            "fraction": sent / self._size if self._size else 1.0,
            "relative_error": None,
            "sent_bytes": sent,
            "total_bytes": self._size,
        }
