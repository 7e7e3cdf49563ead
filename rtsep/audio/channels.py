"""Several channels as one."""

import numpy as np


def mono(piece: np.ndarray) -> np.ndarray:
    """The mean of (frames, channels), or the loudest channel where they cancel."""
    mean, spreads = piece.mean(axis=1), piece.std(axis=0, dtype=np.float64)
    channels_cancel = mean.std(dtype=np.float64) < 0.1 * spreads.max()
    return piece[:, spreads.argmax()].copy() if channels_cancel else mean
