"""Checks fluidq on real measurements, against values that were worked out apart from it.

    python3 scripts/check_traces.py FOLDER

The folder holds ethernet.csv, video.csv, nile.csv and cloudwatch.csv.
"""

import json
import math
import sys
from pathlib import Path

from harness import Scratch, Timing, build, fluidq, lone_source

# From exact rational arithmetic, over the 1000 slots that the two traces have in common.
SHARED_LINK = {
    "loss_rate": (257.0693333, 53.86766667),
    "mean_queue": (3508.865393, 2697.444804),
    "tail": (0.2802068206, 0.2121579522),
}


def check(holds: bool, claim: str) -> None:
    """Ends the script unless the claim holds."""
    if not holds:
        raise SystemExit(f"FAILED: {claim}")
    print(f"ok: {claim}")


def simulated(run: Timing, metric: str) -> list[float]:
    """A metric's value for each class, and then the total."""
    return [float(row["simulated"]) for row in run.rows() if row["metric"] == metric]


def trace(path: Path) -> str:
    """The keys of a source that replays a file."""
    return f'kind = "trace", file = {json.dumps(str(path.resolve()))}'


def shared_link(folder: Path, scratch: Scratch) -> None:
    """Two traces under longest-queue drop."""
    ethernet = f'{{ name = "ethernet", weight = 2, source = [{{ {trace(folder / "ethernet.csv")} }}] }}'
    video = f'{{ name = "video", weight = 1, source = [{{ {trace(folder / "video.csv")}, scale = 8 }}] }}'
    scenario = scratch.write("link.toml", f"class = [{ethernet}, {video}]\nlink.capacity = 2500")
    run = fluidq("simulate", scenario, "buffer.size=20000", "measure.levels=[5000]")
    for metric, expected in SHARED_LINK.items():
        for got, value in zip(simulated(run, metric)[:2], expected, strict=True):
            check(math.isclose(got, value, rel_tol=1e-9), f"{metric} {got} is {value}")


def sizing(path: Path, size: float, scratch: Scratch) -> None:
    """The capacity that is found meets the target, and 1% less does not."""
    scenario, buffer = scratch.write("size.toml", lone_source(trace(path))), f"buffer.size={size}"
    found = fluidq("size", scenario, "--for=capacity", buffer, "class.only.target={loss_ratio=1e-3}").rows()[-1]
    capacity = float(found["value"])
    met, missed = (fluidq("simulate", scenario, buffer, f"link.capacity={capacity * share}") for share in (1, 0.99))
    check(simulated(met, "loss_ratio")[0] <= 1e-3 < simulated(missed, "loss_ratio")[0], f"{path.name} needs {capacity}")


def resampling(path: Path, scratch: Scratch) -> None:
    """The resampled trace needs the replay's capacity, and `fit` finds the ratios that `size` does."""
    folder = scratch.path(path.stem)
    fitted = {
        (row["model"], row["parameter"]): float(row["value"])
        for row in fluidq("fit", str(path), f"--out={folder}").rows()
    }
    level = 5 * fitted["trace", "mean"] * fitted["trace", "slot"]
    target = f"class.traffic.target={{level={level}, probability=0.01}}"
    replay, resampled, fbm = (
        float(fluidq("size", f"{folder}/{name}.toml", "--for=capacity", target).rows()[-1]["value"])
        for name in ("replay", "resampled", "scenario")
    )
    check(abs(resampled / replay - 1) < 0.05, f"{path.name} resampled needs {resampled / replay:.3f} of its replay")
    for model, capacity in (("resampled", resampled), ("fbm", fbm)):
        ratio = fitted[model, "capacity_ratio"]
        check(abs(ratio * replay / capacity - 1) < 0.1, f"{model}'s ratio of {ratio:.3f} is {capacity / replay:.3f}")


def main() -> None:
    """Runs all the checks."""
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    folder, scratch = Path(sys.argv[1]), Scratch()
    build()
    with scratch:
        shared_link(folder, scratch)
        sizing(folder / "ethernet.csv", 20000, scratch)
        sizing(folder / "cloudwatch.csv", 5e6, scratch)
        for name in ("ethernet", "video", "cloudwatch"):
            resampling(folder / f"{name}.csv", scratch)
    rows = fluidq("fit", str(folder / "nile.csv"), "--slot=1").rows()
    hurst = next(float(row["value"]) for row in rows if (row["model"], row["parameter"]) == ("fbm", "hurst"))
    check(abs(hurst - 0.837) <= 0.005, f"the Nile's H of {hurst} is 0.837 ± 0.005")
    check("2 gaps" in fluidq("fit", str(folder / "cloudwatch.csv")).errors, "cloudwatch.csv has two gaps")


if __name__ == "__main__":
    main()
