"""The Python API: a stream in blocks, or a whole array at once."""

import os

import numpy as np
from numpy.typing import ArrayLike

from rtsep.engine.engine import Engine
from rtsep.engine.parameters import FILE_LATENCY_MS, LIVE_LATENCY_MS, MAX_CHANNELS
from rtsep.engine.scene import Scene, Sources
from rtsep.errors import RtsepError

_CHUNK_FRAMES = 65_536


class Separator:
    """Keeps or removes named sounds in a stream.

    `sources`, `keep` and `remove` take models' names, paths to `.rtsep` files, or models.
    Other keywords set parameters, such as `strength=0.5`. The setters are safe to call from any
    thread; `process` and `reset` belong to one.
    """

    def __init__(
        self,
        *,
        sources: Sources = (),
        keep: Sources = (),
        remove: Sources = (),
        samplerate: float = 48_000,
        channels: int = 1,
        latency_ms: float = LIVE_LATENCY_MS,
        background: bool = True,
        library: str | os.PathLike[str] | None = None,
        **parameters: float | str,
    ) -> None:
        scene = Scene.build(sources, keep, remove, background, library)
        self._engine = Engine(scene, samplerate, channels, latency_ms)
        for name, value in parameters.items():
            self._engine.set(name, value)

    @property
    def sources(self) -> tuple[str, ...]:
        """The sources' names, the background last."""
        return self._engine.scene.names

    @property
    def latency_samples(self) -> int:
        """Exactly how much later the output is than the input."""
        return self._engine.latency_samples

    @property
    def nonfinite_samples(self) -> int:
        """How many NaN or infinite samples have been replaced by zero."""
        return self._engine.nonfinite_samples

    def process(self, block: ArrayLike) -> np.ndarray:
        """Take (frames, channels), or (frames,) for mono; return float32 of the same shape.

        The output is the same however the stream is cut into blocks.
        """
        block, channels = _as_samples(block), self._engine.channels
        if block.shape[1:] != (channels,) and not (block.ndim == 1 and channels == 1):
            if block.shape == (0,):
                return block
            raise _layout_error(block.shape, f"(frames, channels) with {channels} channel(s)")
        output = np.empty(block.shape, np.float32)
        self._engine.process_into(block, output)
        return output

    def set_gain(self, source: str, gain: float) -> None:
        """Ramp a source to a linear gain."""
        self._engine.set_source(source, "gain", gain)

    def set_mute(self, source: str, muted: bool) -> None:
        self._engine.set_source(source, "mute", muted)

    def set_solo(self, source: str, soloed: bool) -> None:
        self._engine.set_source(source, "solo", soloed)

    def set_parameter(self, name: str, value: float | str) -> None:
        """Set `bypass`, `strength`, `attenuation_limit`, `sparsity` or `penalty`."""
        self._engine.set(name, value)

    def levels(self) -> dict[str, float]:
        """Each source's recent RMS level, before its gain."""
        return self._engine.levels()

    def reset(self) -> None:
        """Forget all audio, as for a new stream. Gains and parameters stay."""
        self._engine.reset()


def separate(
    audio: ArrayLike,
    samplerate: float,
    sources: Sources = (),
    *,
    latency_ms: float = FILE_LATENCY_MS,
    background: bool = True,
    library: str | os.PathLike[str] | None = None,
    **parameters: float | str,
) -> dict[str, np.ndarray]:
    """Split (frames,) or (frames, channels) into float32 stems that align with it and sum to it."""
    audio = _as_samples(audio)
    columns = audio[:, None] if audio.ndim == 1 else audio
    if columns.ndim != 2 or not 1 <= columns.shape[1] <= MAX_CHANNELS:
        raise _layout_error(audio.shape, f"(frames, channels) with up to {MAX_CHANNELS} channels")
    if not np.isfinite(audio).all():
        raise RtsepError("the audio has NaN or infinite samples")
    scene = Scene.build(sources, background=background, library=library)
    engine = Engine(scene, samplerate, columns.shape[1], latency_ms, raw_stems=True)
    for name, value in parameters.items():
        engine.set(name, value)
    delay = engine.latency_samples
    padded = np.pad(columns, ((0, delay), (0, 0)))
    stems = np.empty((len(scene.names), *padded.shape), np.float32)
    for start in range(0, len(padded), _CHUNK_FRAMES):
        buses = engine.process(padded[start : start + _CHUNK_FRAMES])
        stems[:, start : start + _CHUNK_FRAMES] = buses[:, engine.raw_bus :].swapaxes(0, 1)
    return {n: s[delay:].reshape(audio.shape) for n, s in zip(scene.names, stems, strict=True)}


def _as_samples(audio: ArrayLike) -> np.ndarray:
    array = np.asarray(audio)
    if array.dtype == np.float32:
        return array
    if array.dtype.kind not in "fiu":
        raise RtsepError(f"audio must be real numbers, not {array.dtype}")
    with np.errstate(over="ignore"):
        return array.astype(np.float32)


def _layout_error(shape: tuple[int, ...], wanted: str) -> RtsepError:
    transposed = len(shape) == 2 and shape[0] <= MAX_CHANNELS < shape[1]
    hint = "; it looks like (channels, frames), so transpose it" if transposed else ""
    return RtsepError(f"audio must be shaped {wanted}, not {shape}{hint}")
