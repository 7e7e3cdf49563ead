"""Decoding through FFmpeg's libraries: M4A, MP3, the sound of a video, and pipes."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import BinaryIO

import av
import numpy as np

from rtsep.errors import RtsepError


class FfmpegDecoder:
    def __init__(self, file: BinaryIO, resources: ExitStack) -> None:
        try:
            self._container = resources.enter_context(av.open(file, "r", metadata_errors="ignore"))
        except av.FFmpegError as error:
            raise RtsepError("it is not audio in any known format") from error
        if not self._container.streams.audio:
            raise RtsepError("it has no sound")
        self._stream = self._container.streams.audio[0]
        self.samplerate: int = self._stream.rate
        self.channels: int = self._stream.channels
        self.frames: int | None = None
        self.sample_format = "FLOAT"
        self.warnings: list[str] = []

    def chunks(self, size: int) -> Iterator[np.ndarray]:
        converter = av.AudioResampler("flt")
        for frame in self._container.decode(self._stream):
            for converted in converter.resample(frame):
                yield converted.to_ndarray().reshape(-1, self.channels)
