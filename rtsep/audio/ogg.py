"""What libsndfile leaves to its caller in Ogg files: chained streams and the channels' order."""

import os
from typing import BinaryIO

import numpy as np

_PAGE_START = b"OggS\0"
_SERIAL_NUMBER = slice(14, 18)
_LONGEST_PAGE = 65_307

# For each of Vorbis's channels (front left, centre, front right, ...), its place in a WAV.
_WAV_PLACES = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 4, 5, 3],
    7: [0, 2, 1, 5, 6, 4, 3],
    8: [0, 2, 1, 6, 7, 4, 5, 3],
}


def has_several_streams(file: BinaryIO) -> bool:
    """Whether this is an Ogg whose first and last pages belong to different streams."""
    file.seek(0)
    first = file.read(_SERIAL_NUMBER.stop)
    if not first.startswith(_PAGE_START):
        return False
    file.seek(max(0, file.seek(0, os.SEEK_END) - _LONGEST_PAGE))
    tail = file.read()
    return tail[tail.rfind(_PAGE_START) :][_SERIAL_NUMBER] != first[_SERIAL_NUMBER]


def to_vorbis_order(audio: np.ndarray) -> np.ndarray:
    places = _WAV_PLACES.get(audio.shape[1])
    return audio.take(places, axis=1) if places else audio


def from_vorbis_order(audio: np.ndarray) -> np.ndarray:
    places = _WAV_PLACES.get(audio.shape[1])
    return audio.take(np.argsort(places), axis=1) if places else audio
