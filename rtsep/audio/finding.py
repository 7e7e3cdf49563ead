"""Finding the recordings in a folder, among the strays that folders collect."""

import os
from pathlib import Path

from rtsep.errors import RtsepError

_SOUND = "aac ac3 adts aif aifc aiff amr ape au bwf caf eac3 flac m4a m4b mka mp2 mp3 oga ogg"
_MORE_SOUND = "oggflac opus rf64 snd spx w64 wav wave weba wma wv"
_VIDEO = "3g2 3gp avi flv m2ts m4v mkv mov mp4 mpeg mpg mts ogv webm wmv"
AUDIO_SUFFIXES = frozenset(f".{name}" for name in f"{_SOUND} {_MORE_SOUND} {_VIDEO}".split())


def find_audio_files(folder: Path | str) -> list[Path]:
    """Every recording under `folder`, sorted. Hidden files and folders are left out."""
    return [path for path in visible_files(folder) if looks_like_audio(path)]


def visible_files(folder: Path | str) -> list[Path]:
    found = []
    for parent, folders, names in os.walk(folder, onerror=_refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(path for path in found if path.is_file())


def looks_like_audio(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_SUFFIXES


def _refuse(error: OSError) -> None:
    raise RtsepError(f"cannot read {error.filename}: {error.strerror}") from error
