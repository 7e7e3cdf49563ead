"""Noticing that Numba has to compile what it would otherwise load from its cache."""

from collections.abc import Callable

COMPILING = "Compiling for this machine. That happens once, and takes under a minute."


def on_first_compile(tell: Callable[[str], None]) -> None:
    from numba.core import event

    class Announcer(event.Listener):
        has_told = False

        def on_start(self, _: event.Event) -> None:
            if not self.has_told:
                self.has_told = True
                tell(COMPILING)

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:run_pass", Announcer())
