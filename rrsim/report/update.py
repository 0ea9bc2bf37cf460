"""The reports that end a run. One that would come out as it stands is not made again."""

from collections.abc import Sequence

from rrsim.measures.asked import Asked
from rrsim.report.build import assemble, study_plots
from rrsim.report.figures.look import Look
from rrsim.report.gather import gather, origin_of
from rrsim.report.output import Output
from rrsim.report.page import Report, publish
from rrsim.storage.sweep import Studies
from rrsim.system.digest import digest


def has_own_measures(measures: Sequence[Asked]) -> bool:
    """Whether they run code of the user's, which may have changed."""
    return any(one.function for one in measures)


def is_current(studies: Studies, measures: Sequence[Asked]) -> bool:
    """Whether the report is what an earlier run made of the same settings and trials."""
    if has_own_measures(measures):
        return False
    return Output(studies.path).is_sealed(_origin(studies, measures))


def update_report(
    studies: Studies,
    measures: Sequence[Asked],
    jobs: int = 1,
    *,
    with_figures: bool = True,
) -> Report:
    """The report that ends a run, which is also written unless it `is_current`."""
    origin, results = _origin(studies, measures), gather(studies, measures)
    report = assemble(results)
    if not is_current(studies, measures):
        drawn = study_plots(results) if with_figures and studies.manifest.config["figures"] else []
        publish(report, drawn, studies.path, Look(), jobs=jobs, data=results)
        Output(studies.path).seal(origin)
    return report


def _origin(studies: Studies, measures: Sequence[Asked]) -> str:
    times = [path.stat().st_mtime_ns for path in studies.files]  # which damage changes too
    return digest(origin_of(studies), times, [one.name for one in measures])
