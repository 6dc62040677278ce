"""How long the geese model takes once compiled, and whether a closed model's cost grows with N."""

import os
import statistics
import sys
import time
from pathlib import Path

import recapture as rc

TARGET, RUNS = 0.5, 9
REFERENCE = os.environ.get(
    "RECAPTURE_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"
)


def seconds(model: rc.Model, data: rc.Histories) -> list[float]:
    """From the model to its table of estimates with standard errors. The first run is left out."""
    times = []
    for _ in range(1 + RUNS):
        start = time.perf_counter()
        assert model.fit(data).estimates["se"].notna().all()
        times.append(time.perf_counter() - start)
    return times[1:]


def show(name: str, times: list[float]) -> None:
    print(f"{name}: median {statistics.median(times):.3f} s, {min(times):.3f} to {max(times):.3f}")


def main() -> None:
    for size in (100, 1_000_000):
        data = rc.Closed("p(0.3)").simulate(occasions=6, abundance=size, seed=1)
        show(f"Mt with N = {size:,}", seconds(rc.Closed("p(t)"), data))
    geese = seconds(rc.Multistate(), rc.read(Path(REFERENCE) / "geese.inp"))
    show("Geese, from six starts", geese)
    is_met = statistics.median(geese) < TARGET
    print(f"Under {TARGET} s: {'met' if is_met else 'MISSED'}")
    sys.exit(not is_met)


if __name__ == "__main__":
    main()
