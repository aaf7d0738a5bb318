"""Simulates points on the boundary of an admissible region, to see whether their targets are really met.

    python3 scripts/check_region.py [SCENARIO [STEP]]

For each method it prints the worst ratio of simulated tail to target, at the weights that the method
chose, and how many points miss a target by more than their interval.
"""

import statistics
import sys

from harness import Row, build, fluidq, header, row


def ratios(scenario: str, point: Row) -> list[tuple[float, float]]:
    """For each class with sources, its tail and the low end of its interval, over its target."""
    settings = [f"class.{key[6:]}.source.1.count={count}" for key, count in point.items() if key.startswith("count.")]
    settings.append(f"weights=[{','.join(weight for key, weight in point.items() if key.startswith('weight.'))}]")
    targets = {each["class"]: each for each in fluidq("admit", scenario, *settings, "--method=isolated").rows()}
    levels = f"measure.levels=[{','.join(each['x'] for each in targets.values())}]"
    precise = ["simulation.estimator=rare-event", "simulation.precision=0.15", "simulation.horizon=2e7"]
    found = []
    for each in fluidq("simulate", scenario, *settings, levels, *precise, threads=2).rows():
        target = targets.get(each["class"])
        if target and (each["metric"], each["x"]) == ("tail", target["x"]):
            most = float(target["target"])
            found.append((float(each["simulated"]) / most, float(each["ci_low"] or 0) / most))
    return found


def main() -> None:
    """Finds the region, and checks the points at which two or more classes share the link."""
    scenario, step = (*sys.argv[1:], *("admission-2", "4")[len(sys.argv) - 1 :])
    build()
    boundary = fluidq("admit", scenario, "--region", f"--step={step}", threads=2).rows()
    header("Method", "Points", "Missed", "Median of tail / target", "Largest")
    for method in dict.fromkeys(point["method"] for point in boundary):
        points = [point for point in boundary if point["method"] == method]
        shared = [point for point in points if sum(key[:6] == "count." and point[key] != "0" for key in point) > 1]
        results = [ratios(scenario, point) for point in shared]
        worst = [max(value for value, _ in result) for result in results]
        missed = sum(any(low > 1 for _, low in result) for result in results)
        row(f"`{method}`", str(len(shared)), str(missed), f"{statistics.median(worst):.2g}", f"{max(worst):.2g}")


if __name__ == "__main__":
    main()
