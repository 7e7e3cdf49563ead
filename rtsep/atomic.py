"""Writing a file so that its final name never holds half of it."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rtsep.errors import RtsepError


@contextmanager
def atomic_path(destination: Path) -> Iterator[Path]:
    """Yield a hidden path to write, which replaces `destination` if the block succeeds."""
    partial = destination.parent / f".rtsep-{secrets.token_hex(6)}.partial"
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(destination)
    except OSError as error:
        raise RtsepError(f"cannot write {destination}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()
