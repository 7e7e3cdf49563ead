"""Changing the sample rate of a whole recording. The engine itself never needs this."""

import numpy as np
import soxr


def resample(audio: np.ndarray, from_rate: float, to_rate: float) -> np.ndarray:
    """Return (frames,) or (frames, channels) audio at `to_rate`, as float32, with no delay."""
    audio = np.ascontiguousarray(audio, np.float32)
    return audio if from_rate == to_rate else soxr.resample(audio, from_rate, to_rate)
