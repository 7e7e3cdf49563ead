"""Random pieces of synthetic music. The corpus has too little music to tune on alone."""

import numpy as np
from scipy import signal

RATE, SECONDS = 32_000, 8
SCALES = ([0, 2, 4, 5, 7, 9, 11], [0, 2, 3, 5, 7, 8, 10])


def piece(rng: np.random.Generator) -> np.ndarray:
    beat, key, scale = rng.uniform(0.3, 0.8), rng.uniform(0, 12), SCALES[rng.integers(2)]
    roots = rng.integers(7, size=64)
    audio = np.zeros(RATE * (SECONDS + 4))
    for lowest_note, voices, lengths in ((28, 1, (1, 2)), (48, 3, (1, 2, 4)), (60, 1, (0.5, 1))):
        if voices == 1 and rng.random() < 0.25:
            continue
        play, level, length = _instrument(rng), 10 ** rng.uniform(-0.5, 0), rng.choice(lengths)
        for time in np.arange(0, SECONDS / beat, length):
            passing = rng.integers(8) if lowest_note == 60 else 0
            for voice in range(voices):
                octave, degree = divmod(roots[int(time // 4)] + 2 * voice + passing, 7)
                hz = 440 * 2 ** ((lowest_note + key + 12 * octave + scale[degree] - 69) / 12)
                _add(audio, time * beat, level * rng.uniform(0.6, 1) * play(hz, length * beat))
    audio /= audio.std()
    if rng.random() < 0.6:
        _add_drums(audio, beat, rng)
    room = rng.standard_normal(RATE) * np.exp(-np.arange(RATE) / RATE * rng.uniform(5, 20))
    audio += signal.fftconvolve(audio, room / np.linalg.norm(room))[: len(audio)] * rng.random()
    return (audio[: RATE * SECONDS] / np.abs(audio).max()).astype(np.float32)


def _add(audio: np.ndarray, seconds: float, sound: np.ndarray) -> None:
    audio[int(seconds * RATE) :][: len(sound)] += sound


def _instrument(rng: np.random.Generator):
    harmonics = np.arange(1, 21)[:, None]
    weights = np.exp(rng.normal(0, 0.6, harmonics.shape)) / harmonics ** rng.uniform(0.7, 2.2)
    attack, decay = 10 ** rng.uniform(-2.7, -0.9), rng.choice([0.1, 1.5, 4])
    vibrato = rng.choice([0, 0, 0.003, 0.01])

    def play(hz: float, seconds: float) -> np.ndarray:
        time = np.arange(int(seconds * RATE), dtype=np.float32) / RATE
        phase = 2 * np.pi * hz * time + hz * vibrato / 5.5 * np.sin(2 * np.pi * 5.5 * time)
        partials = np.sin(np.float32(harmonics * phase)) * np.exp(-decay * harmonics**0.5 * time)
        envelope = np.minimum(1, np.minimum(time / attack, (seconds - time) / 0.03))
        return envelope * (weights * (harmonics * hz < RATE / 2) * partials).sum(axis=0)

    return play


def _add_drums(audio: np.ndarray, beat: float, rng: np.random.Generator) -> None:
    time = np.arange(RATE // 3) / RATE
    kick = 4 * np.sin(2 * np.pi * rng.uniform(45, 70) * time - 12 * np.exp(-40 * time))
    snare = rng.standard_normal(len(time)) + np.sin(2 * np.pi * rng.uniform(150, 250) * time)
    hat = np.diff(rng.standard_normal(len(time) + 2), 2) * rng.uniform(0.05, 0.3)
    level = 10 ** rng.uniform(-0.4, 0.2)
    for half_beat in range(int(2 * SECONDS / beat)):
        drums = hat * np.exp(-50 * time) + (kick, 0, snare, 0)[half_beat % 4] * np.exp(-18 * time)
        _add(audio, half_beat * beat / 2, level * drums)
