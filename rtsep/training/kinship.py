"""Starting a new model from what a similar one has learnt about the engine."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtsep.dsp import layout
from rtsep.dsp.bands import known_bands
from rtsep.dsp.framing import Framing
from rtsep.engine.tables import Tables, band_atoms, join_parts
from rtsep.models.model import Credit, Model
from rtsep.training.mixtures import observe_excerpts
from rtsep.training.sounds import Listening, Sound
from rtsep.training.unrolled import Unrolled

_EXCERPTS = 4
_LISTENING = Listening(64.0, 8_000.0, 96)


def shares(sound: Sound, parts: Sequence[Tables]) -> np.ndarray:
    """How much of a sound each part claims when all are named at once."""
    rng, known = np.random.default_rng(0), known_bands(_LISTENING.bandwidth_hz)
    excerpts = [sound.draw(rng, _LISTENING) * known + np.float32(1e-12) for _ in range(_EXCERPTS)]
    framing = Framing.for_latency(48_000, _LISTENING.latency_ms)
    observed = observe_excerpts(excerpts, _LISTENING.frames, framing, known)
    claimed = (Unrolled(join_parts(parts), observed).masks * observed.magnitudes).sum(axis=(1, 2))
    return claimed / claimed.sum()


def taking_after(model: Model, relative: Model) -> Model:
    """Give each atom the tuning of the relative's atom that is most like it."""
    nearest = (np.sqrt(band_atoms(model)) @ np.sqrt(band_atoms(relative)).T).argmax(axis=1)
    table = relative.tuning["atom_table"]
    table = table[:, np.r_[nearest, len(relative.atoms) : table.shape[1]]].astype(np.float32)
    table[layout.START, : len(nearest)] += np.log(len(relative.atoms) / len(nearest))
    gains = np.zeros(model.atoms.shape, np.float32)
    return replace(model, tuning=relative.tuning | {"atom_table": table, "mask_gains": gains})


def joined_with(model: Model, relative: Model) -> Model:
    """Add the relative's atoms as one more example, for what a few recordings do not show."""
    own, theirs, count = model.tuning, relative.tuning, len(model.atoms)
    table = np.concatenate([own["atom_table"][:, :count], theirs["atom_table"]], axis=1)
    table[layout.START] -= np.log(2)
    gains = np.concatenate([own["mask_gains"], theirs["mask_gains"]])
    licences = "; ".join(sorted({credit.licence for credit in relative.credits} - {""}))
    return replace(
        model,
        atoms=np.concatenate([model.atoms, band_atoms(relative)]),
        groups=np.pad(model.groups, (0, len(relative.atoms)), constant_values=len(model.credits)),
        credits=(*model.credits, Credit(f"the model {relative.name}", licence=licences)),
        tuning=own | {"atom_table": table, "mask_gains": gains},
    )
