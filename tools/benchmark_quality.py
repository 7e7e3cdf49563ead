"""rtsep beside other noise suppressors, on the same mixtures, and the harm that it does.

    python tools/benchmark_quality.py CORPUS [--only rtsep RNNoise ...]

Mixtures come from the corpus's `score.py --render`, and are scored by its measures. The peers get
them upsampled to 48 kHz. rtsep is told the noise's class in `voice`, except as "speech only";
noisereduce is given the noise itself to take its profile from.
"""

import argparse
import importlib
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np
import peers
import soundfile
from scipy import signal

import rtsep

RATE = 16_000
Stems = dict[str, np.ndarray]
System = Callable[[np.ndarray, Stems], np.ndarray]


def with_rtsep(latency_ms: float, names_noise: bool = True) -> System:
    def separate(mixture: np.ndarray, truth: Stems) -> np.ndarray:
        names = [name for name in truth if name != "background"] if names_noise else ["speech"]
        return rtsep.separate(mixture, RATE, names, latency_ms=latency_ms)["speech"]

    return separate


def with_peer(peer: type) -> System:
    def separate(mixture: np.ndarray, truth: Stems) -> np.ndarray:
        output = peers.aligned_output(peer(), signal.resample_poly(mixture, peers.RATE, RATE))
        return signal.resample_poly(output, RATE, peers.RATE)

    return separate


def with_noisereduce(mixture: np.ndarray, truth: Stems) -> np.ndarray:
    import noisereduce

    noise = mixture - truth["speech"]
    return noisereduce.reduce_noise(mixture, RATE, stationary=True, y_noise=noise)


SYSTEMS: dict[str, System] = {
    "input": lambda mixture, truth: mixture,
    "rtsep": with_rtsep(64),
    "rtsep, 20 ms": with_rtsep(20),
    "rtsep, 8 ms": with_rtsep(8),
    "rtsep, 20 ms, speech only": with_rtsep(20, names_noise=False),
    **{peer.__name__: with_peer(peer) for peer in peers.STREAMING_PEERS},
    "noisereduce": with_noisereduce,
}


def rendered(corpus: Path, suite: str) -> list[tuple[np.ndarray, Stems]]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, corpus / "score.py", suite, "--render", folder], check=True)
        cases = [
            {path.stem: soundfile.read(path)[0] for path in sorted(case.iterdir())}
            for case in sorted(Path(folder).iterdir())
        ]
    return [(stems.pop("mixture"), stems) for stems in cases]


def scores(scorer: ModuleType, system: System, cases: list[tuple[np.ndarray, Stems]]) -> str:
    rows = [
        scorer.speech_scores(scorer.Case("", truth), system(mixture, truth).astype(float))
        for mixture, truth in cases
    ]
    gain, pesq, stoi = (np.mean([row[key] for row in rows]) for key in ("si_sdri", "pesq", "stoi"))
    return f"{gain:5.1f} / {pesq:.2f} / {stoi:.3f}"


def high_energy_db(audio: np.ndarray, rate: int) -> float:
    above = np.fft.rfft(audio)[round(8_000 * len(audio) / rate) :]
    return float(10 * np.log10(np.sum(np.abs(above) ** 2)))


def harm(scorer: ModuleType, corpus: Path) -> None:
    for folder, named, stem in (
        ("sources/speech", "speech", "speech"),
        ("sources/speech", "dog", "background"),
        ("sources/music", "dog", "background"),
        ("fullband", "speech", "speech"),
    ):
        recordings = [soundfile.read(path) for path in sorted((corpus / folder).iterdir())]
        for latency_ms in (64, 20):
            figures = []
            for audio, rate in recordings:
                kept = rtsep.separate(audio, rate, named, latency_ms=latency_ms)[stem]
                if folder == "fullband":
                    figures.append(high_energy_db(kept, rate) - high_energy_db(audio, rate))
                else:
                    figures.append(scorer.si_sdr(audio, kept.astype(float)))
            measure = "above 8 kHz" if folder == "fullband" else "SI-SDR"
            print(
                f"{folder}, {'keep' if stem == named else 'remove'} {named}, {latency_ms} ms: "
                f"{measure} {np.mean(figures):.1f} dB, worst of {len(figures)} {min(figures):.1f}"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--only", nargs="+", default=[""], help="the starts of the rows to measure")
    options = parser.parse_args()
    sys.path.append(str(options.corpus))
    scorer, wanted = importlib.import_module("score"), tuple(options.only)
    if "harm".startswith(wanted):
        harm(scorer, options.corpus)
    systems = {name: system for name, system in SYSTEMS.items() if name.startswith(wanted)}
    if systems:
        suites = [rendered(options.corpus, suite) for suite in ("voice", "voicebank")]
        print(f"{'SI-SDRi / PESQ / STOI':28}{'voice':24}voicebank")
        for name, system in systems.items():
            voice, voicebank = (scores(scorer, system, cases) for cases in suites)
            print(f"{name:28}{voice:24}{voicebank}", flush=True)


if __name__ == "__main__":
    main()
