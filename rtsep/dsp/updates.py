"""Multiplicative updates of one activation column, and the Wiener masks that follow."""

from typing import Any

import numpy as np

from rtsep.dsp.bands import BAND_COUNT
from rtsep.dsp.history import following_rate
from rtsep.dsp.jit import array_at, step

ACTIVATIONS, START, NORMS, ATOM_ROWS = range(4)


@step
def estimate_masks(state: Any) -> None:
    count = state.atom_count
    atoms = array_at(state.atoms, (count, BAND_COUNT), np.float32)
    table = array_at(state.atom_table, (ATOM_ROWS, count), np.float32)
    history, activations = state.history, table[ACTIVATIONS]
    for atom in range(count):
        activations[atom] = table[START, atom]
    for _ in range(5):
        for band in range(BAND_COUNT):
            state.fitted[band] = 1e-9
        for atom in range(count):
            for band in range(BAND_COUNT):
                state.fitted[band] += atoms[atom, band] * activations[atom]
        for band in range(BAND_COUNT):
            state.ratios[band] = (
                history.spectrum[band] / state.fitted[band] + 1 - history.known[band]
            )
        for atom in range(count):
            gradient = np.float32(0)
            for band in range(BAND_COUNT):
                gradient += atoms[atom, band] * state.ratios[band]
            activations[atom] = activations[atom] * gradient + 1e-12
    for atom in range(count):
        table[NORMS, atom] += (activations[atom] - table[NORMS, atom]) * following_rate(history, 1)
    for source in range(state.sources):
        for band in range(BAND_COUNT):
            state.masks[source, band] = 1e-12
    for part in range(state.parts):
        mask = state.masks[state.part_sources[part]]
        for atom in range(state.part_starts[part], state.part_starts[part + 1]):
            for band in range(BAND_COUNT):
                mask[band] += atoms[atom, band] * activations[atom]
    for band in range(BAND_COUNT):
        power = 0.0
        for source in range(state.sources):
            power += state.masks[source, band] ** 2
        for source in range(state.sources):
            state.masks[source, band] = state.masks[source, band] ** 2 / power
