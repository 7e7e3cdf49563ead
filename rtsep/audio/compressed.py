"""Encoding FLAC, Ogg Vorbis and MP3 through libsndfile."""

from typing import BinaryIO

import numpy as np
import soundfile

from rtsep.audio.samples import SAMPLE_BITS, quantise


class CompressedEncoder:
    def __init__(
        self, file: BinaryIO, container: str, samplerate: int, channels: int, sample_format: str
    ) -> None:
        self._bits = min(SAMPLE_BITS[sample_format], 24) if container == "FLAC" else None
        subtype = {8: "PCM_S8", 16: "PCM_16", 24: "PCM_24"}.get(self._bits or 0)
        self._sound = soundfile.SoundFile(
            file, "w", samplerate, channels, subtype, format=container
        )

    def write(self, block: np.ndarray) -> None:
        self._sound.write(quantise(block, self._bits) if self._bits else np.clip(block, -1, 1))

    def finish(self) -> None:
        self._sound.close()
