"""A scene's models, laid out as the arrays that the kernel reads."""

import numpy as np

from rtsep.dsp.analysis import fit_spectra
from rtsep.dsp.bands import band_weights
from rtsep.dsp.updates import ATOM_ROWS, START
from rtsep.models.model import BANDS_LAYOUT, Model


def band_atoms(model: Model) -> np.ndarray:
    """The model's atoms in the engine's bands, each summing to 1."""
    atoms = model.atoms / model.atoms.max(axis=1, keepdims=True)
    if model.layout == BANDS_LAYOUT:
        return atoms / atoms.sum(axis=1, keepdims=True)
    bins_hz = np.linspace(0, model.bandwidth_hz, atoms.shape[1])
    return fit_spectra(atoms @ band_weights(bins_hz).T + 1e-9).astype(np.float32)


def scene_tables(models: list[Model]) -> tuple[list[int], dict[str, np.ndarray]]:
    atoms = np.concatenate([band_atoms(model) for model in models])
    table = np.zeros((ATOM_ROWS, len(atoms)), np.float32)
    table[START] = np.concatenate([np.full(len(m.atoms), 1 / len(m.atoms)) for m in models])
    starts = np.cumsum([0, *(len(model.atoms) for model in models)]).tolist()
    return starts, {"atoms": atoms.astype(np.float32), "atom_table": table}
