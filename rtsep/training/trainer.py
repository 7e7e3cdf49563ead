"""Learning one sound."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace

from rtsep.models.library import Library
from rtsep.models.model import Model, check_name
from rtsep.training.dictionaries import plain_model
from rtsep.training.examples import ExampleSource, Notice, load_examples

Progress = Callable[[str, float], None]


def train(
    name: str,
    examples: ExampleSource | Iterable[ExampleSource],
    *,
    quick: bool = False,
    library: Library | str | os.PathLike[str] | None = None,
    against: ExampleSource | Iterable[ExampleSource] = (),
    aliases: Iterable[str] = (),
    progress: Progress | None = None,
    notice: Notice | None = None,
) -> Model:
    """Learn a sound from recordings of it: files, or folders of them."""
    from rtsep.errors import RtsepError

    if check_name(name) == "background":
        raise RtsepError("'background' is the name for all that is not named; choose another")
    if progress:
        progress(f"Learning {name}", 0)
    return replace(plain_model(name, load_examples(examples, notice)), aliases=tuple(aliases))
