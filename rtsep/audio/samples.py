"""Sample formats, named as libsndfile names them, and rounding to the integer ones."""

import numpy as np

SAMPLE_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 32, "DOUBLE": 64}


def is_integer(sample_format: str) -> bool:
    return sample_format.startswith("PCM")


def integer_format(bits: int) -> str:
    """The narrowest integer format that holds `bits`, or else the widest there is."""
    wide_enough = (name for name, size in SAMPLE_BITS.items() if is_integer(name) and size >= bits)
    return next(wide_enough, "PCM_32")


def quantise(audio: np.ndarray, bits: int) -> np.ndarray:
    """Round to `bits`, saturating at full scale, and return them as the top bits of int32."""
    full_scale = 2.0 ** (bits - 1)
    steps = np.clip(np.rint(audio.astype(np.float64) * full_scale), -full_scale, full_scale - 1)
    return steps.astype(np.int32) << (32 - bits)
