"""What the terminal shows. Results go to stdout; notices and progress go to stderr."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rtsep.compiling import on_first_compile

# Control characters, line separators, direction overrides and the bytes of undecodable names.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def safe_text(text: object) -> str:
    """Return `text` as one line that cannot steer a terminal. Wrap it in `Text` for rich."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def say(line: object = "") -> None:
    """Print one line of a command's result."""
    print(safe_text(line), flush=True)


def notice(line: object) -> None:
    """Print one line about how the work is going. It appears above a progress bar."""
    print(safe_text(line), file=sys.stderr, flush=True)


def say_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, one row a line and nothing cut short, so that grep works."""
    from rich.cells import cell_len

    lines = [[safe_text(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, strict=True)
        say("  ".join(cell + " " * (width - cell_len(cell)) for cell, width in cells).rstrip())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield `report(stage, fraction)`: a bar on a terminal, elsewhere one line per stage."""
    if not sys.stderr.isatty():
        yield _stage_printer()
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda stage, done: bar.update(task, description=safe_text(stage), completed=done)


def announce_compiling() -> None:
    """From now on, print one line if Numba has to compile what it would load from its cache."""
    on_first_compile(notice)


def _stage_printer() -> Callable[[str, float], None]:
    printed: set[str] = set()

    def report(stage: str, fraction: float) -> None:
        if stage not in printed:
            printed.add(stage)
            notice(stage)

    return report
