"""Whole studies: the cost of a design matrix, the gain from a second worker, and memory."""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import rrsim
from rrsim.config.request import Request
from rrsim.config.study import Study
from rrsim.interface.answers import RESULTS
from rrsim.running.backends import open_backend
from rrsim.running.run import Run
from rrsim.running.tasks import Task, make_tasks
from rrsim.running.trials import compute_trials
from rrsim.storage.records import Trial
from rrsim.storage.store import write_trials
from rrsim.system.terminal import Terminal

from .tools import in_new_process, paper_data, peak_megabytes, report_cost, unit


def _paper(n: int, p: int, *overrides: str) -> Study:
    """The paper's study at one size, with every method but hdi."""
    return Request(
        ["experiment=paper", f"sizes=[[{n},{p}]]", "replicate_limits.hdi=0", *overrides]
    ).study()


def _tasks(study: Study) -> list[Task]:
    missing = {one.key: np.ones(one.replicates, dtype=bool) for one in study.series}
    return list(make_tasks(missing, study.recipes, study.execution.jobs))


def design_cost() -> pd.DataFrame:
    """Processor time for one design matrix and its 16 cells, as a mean over the covariate laws."""
    rows = []
    for n, p in ((50, 100), (100, 300)):
        tasks = _tasks(_paper(n, p, "replicates=1"))
        if n == 50:
            list(compute_trials(tasks[0]))
        times, units = [], []
        for seed, task in enumerate(tasks):
            units.append(unit(paper_data(n, p, seed)))
            started = time.process_time()
            list(compute_trials(task))
            times.append(time.process_time() - started)
        cost = float(np.mean(times) / np.median(units))
        rows.append((f"({n}, {p})", f"{np.mean(times):.2f}", f"{cost:.1f}"))
    return pd.DataFrame(rows, columns=["size", "seconds", "U"])


def throughput() -> pd.DataFrame:
    """Trials per second at (50, 100) with one worker and with two, alternately, once started."""
    rates: dict[int, list[float]] = {1: [], 2: []}
    for jobs in (1, 2) * 3:
        study = _paper(50, 100, f"jobs={jobs}", f"replicates={8 * jobs}")
        with open_backend(study.execution) as backend:
            list(backend.dispatch(_tasks(study)[:jobs] * jobs))
            started = time.perf_counter()
            trials = sum(map(len, backend.dispatch(_tasks(study))))
            rates[jobs].append(trials / (time.perf_counter() - started))
    gain = float(np.median(np.divide(rates[2], rates[1])))
    row = (
        *(round(np.median(rates[jobs])) for jobs in rates),
        f"{gain:.2f}",
    )
    return pd.DataFrame([row], columns=["trials/s, one worker", "two workers", "ratio"])


def _trial_seconds(*overrides: str) -> float:
    """From checked settings to stored trials, on a worker that has started already."""
    settings = [
        "covariates=[NT]",
        "errors=[N1,HN]",
        "methods=[rr,dlasso]",
        "replicates=60",
        "jobs=1",
    ]
    with tempfile.TemporaryDirectory() as folder, Terminal(quiet=True).progress("") as progress:
        plan = Request([*settings, *overrides, f"output={folder}"], multirun=True).plan()
        started = time.perf_counter()
        run = Run(plan.studies, progress)
        with run.backend() as backend:
            for one in run.folders:
                one.manifest("benchmark").write(one.path)
            run.compute(backend)
        return time.perf_counter() - started


def sweep_cost() -> pd.DataFrame:
    """A sweep of ten values against one of its points, which is run before and after it."""
    _trial_seconds()
    rows = []
    for key, values, middle in (
        ("seed", "range(10)", 4),
        ("covariates.NT.correlation", "range(0,1,0.1)", 0.5),
        ("methods.rr.delta", "range(1000,11000,1000)", 5000),
    ):
        times = [
            [_trial_seconds(f"{key}={one}") for one in (middle, values, middle)] for _ in range(3)
        ]
        before, sweep, after = np.transpose(times)
        ratio = np.median(sweep / (5 * (before + after)))
        rows.append((key, f"{np.median(before):.2f}", f"{np.median(sweep):.2f}", f"{ratio:.2f}"))
    return pd.DataFrame(
        rows, columns=["swept key", "one point: s", "ten: s", "ratio to ten points"]
    )


def _instant(problem: rrsim.Problem) -> tuple[np.ndarray, ...]:
    estimate = problem.rng.standard_normal(len(problem.targets))
    return estimate, estimate - 2, estimate + 2


def _main_process_peak(replicates: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        methods = dict.fromkeys("abc", _instant)
        rrsim.run(methods=methods, replicates=replicates, jobs=2, output=folder, quiet=True)
    return peak_megabytes()


def _worker_peak() -> float:
    study = _paper(100, 300, "replicates=1", "covariates=[NT]", "replicate_limits.hdi=1")
    return in_new_process(_peak_after_task, _tasks(study)[0])


def _peak_after_task(task: Task) -> float:
    list(compute_trials(task))
    return peak_megabytes()


def memory() -> pd.DataFrame:
    """Peak memory. The main process runs and reports 48 cells of three instant methods."""
    rows = [
        (f"main process, {count:,} replicates", in_new_process(_main_process_peak, count))
        for count in (100, 1000)
    ]
    rows.append(("worker at (100, 300)", _worker_peak()))
    return pd.DataFrame(rows, columns=["process", "peak MB"]).round().astype({"peak MB": int})


def large_report() -> pd.DataFrame:
    """`rrsim report` on a folder as large as the paper's, filled with random numbers."""
    study, rng = (
        Request(["experiment=paper", "replicate_limits.hdi=0"]).study(),
        np.random.default_rng(0),
    )
    by_key = {series.key: series for series in study.series}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study.manifest("benchmark").write(folder)
        for first in range(0, 1000, 2):  # 500 files, as a run of three hours leaves
            keys = list(itertools.product(by_key, (first, first + 1)))
            values = rng.standard_normal((len(keys), 4, 6)) * [[0], [1], [1], [1]] + [
                [0],
                [0],
                [-2],
                [2],
            ]
            values[:, 2:].sort(axis=1)
            write_trials(
                folder,
                [
                    Trial(*key, dict(zip(("truth", *RESULTS), one, strict=False)), 0.001)
                    for key, one in zip(keys, values, strict=True)
                ],
                by_key,
            )
        taken, peak = in_new_process(report_cost, folder)
    row = (
        f"{6000 * len(by_key):,}",
        round(taken),
        round(peak),
    )
    return pd.DataFrame([row], columns=["trial rows", "seconds", "peak MB"])
