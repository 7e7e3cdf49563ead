"""SDR, SIR and SAR of the offline methods on the corpus, beside the papers' published figures.

python -m tools.benchmark_offline            every paper
python -m tools.benchmark_offline guided     one of them
"""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from tools.offline_papers.batch import batch
from tools.offline_papers.guided import guided
from tools.offline_papers.stereo import panned, spaced
from tools.offline_papers.voices import voices, voices_live

BENCHMARKS = {
    "batch": batch,
    "voices": voices,
    "voices-live": voices_live,
    "guided": guided,
    "panned": panned,
    "spaced": spaced,
}
CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--corpus", type=Path, default=CORPUS)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"{min(unknown)} is not one of {', '.join(BENCHMARKS)}")
    if not (arguments.corpus / "cases.json").is_file():
        parser.error(f"there is no corpus at {arguments.corpus}")
    with threadpool_limits(1):
        for name in arguments.names or BENCHMARKS:
            BENCHMARKS[name](arguments.corpus)


if __name__ == "__main__":
    main()
