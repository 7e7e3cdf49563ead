"""What the server holds for its pages. There is a limit to all of it, and none outlives rtsep."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from rtsep.folders import cache_folder
from rtsep.models.library import Library
from rtsep.models.model import Credit
from rtsep.retrieval.settings import SearchSettings
from rtsep.web.tracks import GoneError, Track

MOST_RECORDINGS = 4
MOST_SEARCHES = 10


class HasTracks(Protocol):
    @property
    def tracks(self) -> list[Track]: ...


Item = TypeVar("Item", bound=HasTracks)


@dataclass
class Recording:
    original: Track
    stems: list[Track] = field(default_factory=list)

    @property
    def tracks(self) -> list[Track]:
        return [self.original, *self.stems]


@dataclass
class Search:
    word: str
    tracks: list[Track]
    credits: list[Credit]


class Shelf(Generic[Item]):
    """Items by an id that cannot be guessed. When it is full, the oldest goes."""

    def __init__(self, room: int, gone: str) -> None:
        self._room = room
        self._gone = gone
        self._items: dict[str, Item] = {}
        self.lock = threading.RLock()

    def __getitem__(self, key: str) -> Item:
        with self.lock:
            if key not in self._items:
                raise GoneError(self._gone)
            return self._items[key]

    def add(self, item: Item) -> str:
        key = secrets.token_hex(12)
        with self.lock:
            self._items[key] = item
            for old in list(self._items)[: -self._room]:
                self.remove(old)
        return key

    def remove(self, key: str) -> None:
        with self.lock:
            if item := self._items.pop(key, None):
                close_all(item.tracks)

    def tracks(self) -> list[Track]:
        with self.lock:
            return [track for item in self._items.values() for track in item.tracks]


class Workspace:
    def __init__(self, library: Library, settings: SearchSettings) -> None:
        self.library = library
        self.settings = settings
        self.recordings: Shelf[Recording] = Shelf(
            MOST_RECORDINGS, "rtsep no longer holds this recording; open it again"
        )
        self.searches: Shelf[Search] = Shelf(
            MOST_SEARCHES, "rtsep no longer holds these examples; search again"
        )

    def track(self, key: str) -> Track:
        for track in (*self.recordings.tracks(), *self.searches.tracks()):
            if track.id == key:
                return track
        raise GoneError("rtsep no longer holds this audio; open it again")

    def replace_stems(self, key: str, stems: list[Track]) -> None:
        with self.recordings.lock:
            recording = self.recordings[key]
            old, recording.stems = recording.stems, stems
        close_all(old)


def scratch_folder() -> Path:
    """Not the system's temporary folder, which is often held in memory."""
    folder = cache_folder() / "page"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def close_all(tracks: list[Track]) -> None:
    for track in tracks:
        track.close()


@contextmanager
def closed_on_failure(tracks: list[Track]) -> Iterator[list[Track]]:
    try:
        yield tracks
    except BaseException:
        close_all(tracks)
        raise
