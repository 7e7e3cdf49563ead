"""Writing audio block by block, in the format that its extension names, whole or not at all."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np

from rtsep.atomic import atomic_path
from rtsep.audio.compressed import CompressedEncoder
from rtsep.audio.samples import is_integer
from rtsep.audio.wav import WavEncoder
from rtsep.errors import RtsepError

CONTAINERS = {".wav": "WAV", ".flac": "FLAC", ".ogg": "OGG", ".mp3": "MP3"}
MP3_SAMPLERATES = (8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)


class AudioWriter:
    """A context manager: the file takes its name only when the block ends without an error.

    A `path` of None is WAV on standard output. `sample_format` is kept as far as the container
    allows. Where samples cannot pass full scale, they saturate and count in `clipped_samples`.
    """

    def __init__(
        self, path: Path | str | None, samplerate: int, channels: int, sample_format: str = "FLOAT"
    ) -> None:
        self.path = None if path is None else Path(path)
        self.samplerate, self.channels, self.sample_format = samplerate, channels, sample_format
        self.clipped_samples = 0
        self.peak = 0.0
        self._container = "WAV" if self.path is None else container_for(self.path)
        self._clips = self._container != "WAV" or is_integer(sample_format)
        if self._container == "MP3" and (samplerate not in MP3_SAMPLERATES or channels > 2):
            raise RtsepError(
                f"cannot write {path}: MP3 cannot hold {channels} channel(s) at {samplerate} Hz; "
                "use .wav, .flac or .ogg"
            )

    def __enter__(self) -> Self:
        self._writing = self._open()
        self._encoder = self._writing.__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._writing.__exit__(*exception)

    def write(self, block: np.ndarray) -> None:
        """Append (frames, channels), or (frames,) to a mono file."""
        block = np.ascontiguousarray(block, np.float32).reshape(len(block), self.channels)
        if self._clips and block.size:
            magnitudes = np.abs(block)
            self.peak = max(self.peak, float(magnitudes.max()))
            self.clipped_samples += int(np.count_nonzero(magnitudes > 1))
        self._encoder.write(block)

    @contextmanager
    def _open(self) -> Iterator[WavEncoder | CompressedEncoder]:
        with self._destination() as file:
            shape = (self.samplerate, self.channels, self.sample_format)
            encoder = (
                WavEncoder(file, *shape)
                if self._container == "WAV"
                else CompressedEncoder(file, self._container, *shape)
            )
            yield encoder
            encoder.finish()

    @contextmanager
    def _destination(self) -> Iterator[BinaryIO]:
        if self.path is None:
            yield sys.stdout.buffer
        else:
            with atomic_path(self.path) as partial, partial.open("w+b") as file:
                yield file


def write_audio(
    path: Path | str, audio: np.ndarray, samplerate: int, sample_format: str = "FLOAT"
) -> int:
    """Write (frames,) or (frames, channels) audio. Return how many samples were clipped."""
    channels = 1 if audio.ndim == 1 else audio.shape[1]
    with AudioWriter(path, samplerate, channels, sample_format) as writer:
        writer.write(audio)
    return writer.clipped_samples


def container_for(path: Path) -> str:
    if path.suffix.lower() not in CONTAINERS:
        raise RtsepError(f"cannot write {path}: its name must end in {', '.join(CONTAINERS)}")
    return CONTAINERS[path.suffix.lower()]
