"""The reports that end a run. One that would come out as it stands is not made again."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from rrsim.measures.measure import Measure
from rrsim.report.build import assemble, study_plots
from rrsim.report.gather import gather
from rrsim.report.output import Output
from rrsim.report.page import Report, publish
from rrsim.storage.manifest import Manifest
from rrsim.storage.store import trial_files
from rrsim.storage.sweep import Member
from rrsim.system.digest import digest


class Subject(NamedTuple):
    """What a report is about, a study or a whole sweep, and where it goes."""

    manifest: Manifest
    members: Sequence[Member]
    path: Path
    measures: Sequence[Measure]

    @property
    def has_own_measures(self) -> bool:
        """Whether it runs code of the user's, which may have changed."""
        return not all(one.is_vectorised for one in self.measures)

    def is_current(self) -> bool:
        """Whether its files are what an earlier run made of the same settings and trials."""
        return not self.has_own_measures and Output(self.path).is_sealed(self._origin())

    def update(
        self, jobs: int = 1, progress: Callable[[int, int], None] = lambda *_: None
    ) -> Report:
        """The report, which is also written unless it is current."""
        origin, results = self._origin(), gather(self.manifest, self.members, self.measures)
        report = assemble(results)
        if not self.is_current():
            plots = study_plots(results, self.members) if self.manifest.config["figures"] else ()
            publish(report, plots, self.path, jobs=jobs, data=True, progress=progress)
            Output(self.path).seal(origin)
        return report

    def _origin(self) -> str:
        manifests = [one.to_json() for one in (self.manifest, *(m.manifest for m in self.members))]
        files = [path for one in self.members for path in trial_files(one.path)]
        states = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files]
        return digest(manifests, states, [one.name for one in self.measures])
