"""Choosing a decoder by a file's content: libsndfile where it is exact, FFmpeg for the rest."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np
import soundfile

from rtsep.audio.samples import SAMPLE_BITS
from rtsep.errors import RtsepError


class Decoder(Protocol):
    samplerate: int
    channels: int
    frames: int | None
    sample_format: str
    warnings: list[str]

    def chunks(self, size: int) -> Iterator[np.ndarray]:
        """Yield float32 (frames, channels) arrays; `size` is only a hint."""


class SndfileDecoder:
    def __init__(self, sound: soundfile.SoundFile) -> None:
        self._sound = sound
        self.samplerate: int = sound.samplerate
        self.channels: int = sound.channels
        self.frames: int | None = sound.frames
        self.sample_format = sound.subtype if sound.subtype in SAMPLE_BITS else "FLOAT"
        self.warnings: list[str] = []

    def chunks(self, size: int) -> Iterator[np.ndarray]:
        try:
            while len(chunk := self._sound.read(size, "float32", always_2d=True)):
                yield chunk
        except soundfile.LibsndfileError as error:
            raise RtsepError(f"it is damaged ({error.error_string})") from error


def open_decoder(path: Path, resources: ExitStack) -> Decoder:
    file = resources.enter_context(path.open("rb"))
    try:
        return SndfileDecoder(resources.enter_context(soundfile.SoundFile(file)))
    except soundfile.LibsndfileError:
        file.seek(0)
        return open_stream_decoder(file, resources)


def open_stream_decoder(stream: BinaryIO, resources: ExitStack) -> Decoder:
    from rtsep.audio.ffmpeg import FfmpegDecoder  # Slow to load, and most files never need it.

    return FfmpegDecoder(stream, resources)
