"""The published simulation studies of partial stratification, with their 1,000 replicates."""

import sys
import time
from pathlib import Path

import recapture as rc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from published import REPLICATES, STUDIES, differences


def main() -> None:
    for name, published in STUDIES.items():
        start = time.perf_counter()
        study = rc.simulation_study(published.scenario, replicates=REPLICATES, seed=1)
        print(f"\n{name}: {sum(study.failed.values())} failed, {time.perf_counter() - start:.0f} s")
        print(differences(study, published).round(4).to_string(index=False))
        print(*study.warnings, sep="\n")


if __name__ == "__main__":
    main()
