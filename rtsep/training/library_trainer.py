"""Learning a whole library, its models tuned together."""

from pathlib import Path

from rtsep.models.model import Model
from rtsep.models.names import name_for
from rtsep.training.examples import Notice
from rtsep.training.trainer import Progress, train


def train_library(
    folder: Path,
    *,
    quick: bool = False,
    effort: float = 1.0,
    progress: Progress | None = None,
    notice: Notice | None = None,
) -> list[Model]:
    """One model for each sub-folder."""
    folders = sorted(path for path in Path(folder).iterdir() if path.is_dir())
    return [train(name_for(path.name), path, progress=progress, notice=notice) for path in folders]
