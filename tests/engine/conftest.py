import numpy as np
import pytest

from rtsep.audio.resampling import resample
from rtsep.files.demo import demo_clip


@pytest.fixture(scope="session")
def clip():
    """Synthetic speech and a synthetic siren, at any rate."""
    demo = demo_clip()

    def at(samplerate):
        return tuple(
            resample(demo.sources[name], demo.samplerate, samplerate).astype(np.float32)
            for name in ("speech", "siren")
        )

    return at
