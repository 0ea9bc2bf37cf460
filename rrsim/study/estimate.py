"""How long the missing trials will take, from a short sample."""

import time
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from rrsim._design import Usage
from rrsim._types import Bools
from rrsim.study.generate import Replicate
from rrsim.study.plan import Design, Series, Study
from rrsim.study.worker import Simulator, trial_environment

#: A sample of one method at one size stops after this many seconds, or after one trial.
_SAMPLE_SECONDS = 1.5


def estimate_seconds(study: Study, missing: Mapping[Series, Bools]) -> float:
    """Processor time for the missing trials. Nothing that is computed here is stored."""
    simulator = Simulator(study.recipe)
    by_size: dict[tuple[int, int], dict[Design, list[Series]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for series, lacking in missing.items():
        if lacking.any():
            by_size[series.cell.n, series.cell.p][series.cell.design].append(series)
    total, warm = 0.0, set()
    with trial_environment():
        for _, designs in sorted(by_size.items()):
            design, members = next(iter(designs.items()))
            for series in members:  # the first call loads or compiles the kernels
                if series.method not in warm:
                    warm.add(series.method)
                    simulator.trial(Replicate(simulator.generators, design, 1), series, 1)
            # The method with the most replicates goes first, and pays for the work they share.
            replicate = Replicate(simulator.generators, design, 0)
            everywhere = [series for group in designs.values() for series in group]
            for method in dict.fromkeys(
                one.method for one in sorted(members, key=lambda one: -missing[one].sum())
            ):
                own = [series for series in members if series.method == method]
                per_design, per_trial = _sample(simulator, replicate, own)
                counts: dict[Design, list[int]] = defaultdict(list)
                for series in everywhere:
                    if series.method == method:
                        counts[series.cell.design].append(int(missing[series].sum()))
                total += sum(
                    per_design * max(trials) + per_trial * sum(trials) for trials in counts.values()
                )
    return total


def _sample(
    simulator: Simulator, replicate: Replicate, series: list[Series]
) -> tuple[float, float]:
    """One method's seconds of shared work per design matrix, and of its own per trial."""
    shared, own, started = 0.0, [], time.perf_counter()
    for position in np.random.default_rng(0).permutation(len(series)):
        usage = replicate.shared.usage = Usage()
        own.append(simulator.trial(replicate, series[position], 0).seconds - usage.seconds)
        shared += usage.seconds
        if time.perf_counter() - started - shared > _SAMPLE_SECONDS:
            break
    return shared, float(np.mean(own))
