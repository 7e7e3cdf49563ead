"""Training for the page, in a process of low priority: it starves no stream and ends at once."""

import os

from rtsep.errors import RtsepError
from rtsep.live.child import Child, Parent
from rtsep.live.lesson import TRAINING_NICENESS
from rtsep.models.library import Library
from rtsep.models.model import Model
from rtsep.training.examples import Example
from rtsep.web.jobs import Job


def learn(word: str, examples: list[Example], library: Library, job: Job) -> str:
    """Save a new model in the user's library, under a name that no model has, and return that."""
    if not examples:
        raise RtsepError("tick at least one example")
    trainer = Child(__name__, (word, examples, library))
    job.on_cancel(trainer.kill)
    model = trainer.follow({"progress": lambda step: job.progress(*step), "notice": job.notice})
    job.check()
    Library().save(model)
    return model.name


def serve(parent: Parent, request: tuple[str, list[Example], Library]) -> Model:
    """Train, as the child process."""
    if hasattr(os, "nice"):
        os.nice(TRAINING_NICENESS)
    from rtsep.retrieval.learning import unused_name
    from rtsep.retrieval.results import text
    from rtsep.training.trainer import train

    word, examples, library = request
    return train(
        unused_name(word, library),
        examples,
        library=library,
        aliases=(text(word),),
        progress=lambda stage, fraction: parent.send("progress", (stage, fraction)),
        notice=lambda line: parent.send("notice", line),
    )
