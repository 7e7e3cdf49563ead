"""The positions of all controls, and the one gain per source that they come to."""

import threading
from collections.abc import Mapping
from typing import Any

from rtsep.engine.parameters import PARAMETERS, SOURCE_PARAMETERS, find_parameter
from rtsep.engine.scene import Scene
from rtsep.errors import RtsepError


class Controls:
    """Writes to a stream's state. Only the controlling threads share its lock."""

    def __init__(self, scene: Scene, state: Any) -> None:
        self._state = state
        self._lock = threading.Lock()
        self._values = {name: float(row.default) for name, row in PARAMETERS.items()}
        defaults = {name: float(row.default) for name, row in SOURCE_PARAMETERS.items()}
        self._sources = {name: defaults | {"gain": scene.gains[name]} for name in scene.names}
        self.publish()

    def get(self, parameter: str) -> float:
        return self._values[find_parameter(PARAMETERS, parameter).name]

    def set(self, parameter: str, value: object) -> None:
        self.set_many({}, {parameter: value})

    def get_source(self, source: str, parameter: str) -> float:
        return self._source(source)[find_parameter(SOURCE_PARAMETERS, parameter).name]

    def set_source(self, source: str, parameter: str, value: object) -> None:
        self.set_many({source: {parameter: value}}, {})

    def set_many(
        self, sources: Mapping[str, Mapping[str, object]], parameters: Mapping[str, object]
    ) -> None:
        """Move several controls in one write."""
        with self._lock:
            for name, value in parameters.items():
                self._values[name] = find_parameter(PARAMETERS, name).check(value)
            for source, values in sources.items():
                for name, value in values.items():
                    checked = find_parameter(SOURCE_PARAMETERS, name).check(value)
                    self._source(source)[name] = checked
        self.publish()

    def publish(self) -> None:
        with self._lock:
            gains = list(effective_gains(self._sources, self._values).values())
            self._state["wanted_gains"][: len(gains)] = gains
            self._state["sparsity"] = self._values["sparsity"]
            self._state["penalty"] = int(self._values["penalty"])

    def _source(self, name: str) -> dict[str, float]:
        if name not in self._sources:
            names = ", ".join(self._sources)
            raise RtsepError(f"there is no source {name!r}; the sources are {names}")
        return self._sources[name]


def effective_gains(
    sources: Mapping[str, Mapping[str, float]], parameters: Mapping[str, float]
) -> dict[str, float]:
    """Each stem's factor in the mix, given every row of both parameter tables.

    The masks sum to 1, so the dry signal is every stem at gain 1, and is never out of step.
    """
    any_solo = any(source["solo"] for source in sources.values())
    limit_db = parameters["attenuation_limit"]
    lowest = 10 ** (-limit_db / 20) if limit_db else 0
    wet = 0 if parameters["bypass"] else parameters["strength"]

    def factor(source: Mapping[str, float]) -> float:
        silenced = source["mute"] or (any_solo and not source["solo"])
        return wet * max(0 if silenced else source["gain"], lowest) + (1 - wet)

    return {name: factor(source) for name, source in sources.items()}
