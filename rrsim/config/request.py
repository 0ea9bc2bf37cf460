"""From what a user typed or passed to a checked study, with the user's own methods added."""

import copy
import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from rrsim.config.against import implied_by_against
from rrsim.config.axes import Choice, choices_of, combinations, from_override, from_values
from rrsim.config.build import build_study, output_folder
from rrsim.config.compose import Composed, available, compose, plain
from rrsim.config.members import UNCHANGED, built_in_entry, entry_for
from rrsim.config.overrides import limited_nesting, parse, quoted, with_paths_apart
from rrsim.config.study import Study
from rrsim.interface.checks import listed
from rrsim.interface.errors import FamilyError, InputError
from rrsim.interface.families import LINEAR, Family, family_of
from rrsim.loading.source import Source, find_source
from rrsim.storage.manifest import Point
from rrsim.storage.records import GROUPS
from rrsim.storage.sweep import points_of

#: The values of each key that has several.
Axes = dict[str, list[Choice]]
#: The replicates of a study that has a `precision`, unless the user gives them.
_MOST_FOR_PRECISION = 10_000


class Plan(NamedTuple):
    """The checked studies of one command: a single one, or one for each point of a sweep."""

    output: Path
    studies: list[Study]
    folders: Sequence[Path]  #: where the user's files are, besides the working folder
    points: tuple[Point, ...] = ()


@dataclass(frozen=True)
class Request:
    """Overrides, the user's config folder, and the user's methods by label.

    With methods of the user's, the study is a comparison. It then runs them beside the baseline
    and whatever `methods=` names, and an override with several values for one of their options
    adds a variant per value.
    """

    overrides: Sequence[str] = ()
    folder: Path | None = None
    own: Mapping[str, Any] = field(default_factory=dict)
    #: Whether to add the baseline to the methods even if `methods=` leaves it out.
    comparing: bool = False
    #: Settings from Python, by their dotted keys. They take precedence over the overrides.
    values: Mapping[str, Any] = field(default_factory=dict)
    #: Whether an override may have several values, and the values that Python gave to sweep over.
    multirun: bool = False
    sweep: Mapping[str, Any] = field(default_factory=dict)
    #: A folder's own config, to which the overrides apply in place of the defaults.
    stored: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    #: Whose methods and baseline are the defaults. A model tells its own only once it has drawn.
    family: Family = field(default=LINEAR, kw_only=True)
    facts: frozenset[str] = field(default=frozenset(), kw_only=True)  #: of the data, likewise
    _sources: dict[tuple[str, str], Source] = field(default_factory=dict, init=False)

    def study(self) -> Study:
        """The checked study of a request that is no sweep."""
        return self.plan().studies[0]

    @limited_nesting()
    def plan(self) -> Plan:
        """Every study, checked. Each point of a sweep has a subfolder named after its values."""
        configs = self.configs()
        studies = []
        for name, choices, config in configs:
            if choices:
                config["output"] = str(output_folder(config) / name)
            try:
                studies.append(build_study(config, self.folder, self._sources))
            except InputError as error:
                drawn = family_of(error.args[1]) if isinstance(error, FamilyError) else LINEAR
                if drawn.law and self.family == LINEAR:
                    return replace(self, family=drawn).plan()
                raise _at(choices, error) from error
        # A default that the config lists must give way to a fact, and an override must not.
        facts = frozenset(name for study in studies for one in study.series for name in one.facts)
        entries = (entry for study in studies for entry in study.config["methods"].values())
        if not self.facts and any(not facts.isdisjoint(entry) for entry in entries):
            return replace(self, facts=facts).plan()
        folders = [study.execution.output for study in studies]
        if not configs[0][1]:
            return Plan(folders[0], studies, self._folders)
        output = folders[0].parent
        values = {
            column[0].key: [choice.value for choice in column]
            for column in zip(*(choices for _, choices, _ in configs), strict=True)
        }
        names = [Path(os.path.relpath(folder, output)).as_posix() for folder in folders]
        return Plan(output, studies, self._folders, points_of(names, values))

    @limited_nesting()
    def configs(self) -> list[tuple[str, tuple[Choice, ...], dict[str, Any]]]:
        """For each point: the name of its subfolder, its choices and its composed config."""
        fixed, axes = self._read(self.overrides)
        fixed += [one for key, value in self.values.items() for one in choices_of(key, [value])]
        swept = {key: from_values(key, values) for key, values in self.sweep.items()}
        variants = self._variants([*fixed, *chain(*axes.values(), *swept.values())], axes)
        fixed += [axis[0] for axis in variants.values()]
        set_keys = {one.key.lstrip("+") for one in fixed}
        if twice := (swept.keys() & set_keys) | (variants.keys() & self.values.keys()):
            raise InputError(f"{min(twice)} is both set and swept")
        axes = {key: axis for key, axis in axes.items() if key not in variants} | swept
        # What the config says about sweeping can be read from any one point.
        first = self._compose([*fixed, *(axis[0] for axis in axes.values())])
        mode, params = first.hydra.get("mode"), first.hydra.get("sweeper.params") or {}
        multirun = self.multirun or bool(self.sweep) or mode == "MULTIRUN"
        if not multirun and (axes or params):
            raise _needs_multirun(next(iter(axes), None))
        if multirun and mode == "RUN":
            raise InputError("hydra.mode is RUN, so this cannot be a multirun")

        given = {key.lstrip("+") for key in (*axes, *(one.key for one in fixed))}
        lines = [f"{key}={text}" for key, text in params.items() if key.lstrip("+") not in given]
        stated, stated_axes = self._read(lines)
        fixed, axes = [*stated, *fixed], stated_axes | axes
        output = self._hydra_folder(first.hydra, given, multirun)
        configs = []
        composed: dict[tuple[str, ...], Composed] = {} if axes or stated else {(): first}
        for name, choices in combinations(axes):
            numbers = {
                one.key: one.value
                for one in choices
                if type(one.value) in (int, float) and one.key not in self.values
            }
            rest = tuple(one.text for one in choices if one.key not in numbers)
            try:
                if rest in composed and all(map(composed[rest].has_number, numbers)):
                    point = composed[rest].updated(numbers)
                else:
                    point = composed[rest] = self._compose([*fixed, *choices])
                config = self._resolved(point, variants)
            except InputError as error:
                raise _at(choices, error) from error
            if point.hydra.get("sweeper.params", {}) != params:
                raise InputError(f"{name} has another hydra.sweeper.params; run it on its own")
            configs.append((name, choices, config | ({"output": output} if output else {})))
        return configs

    @property
    def _folders(self) -> list[Path]:
        return [self.folder] if self.folder else []

    def _read(self, overrides: Sequence[str]) -> tuple[list[Choice], Axes]:
        """The overrides that have one value, and those that have several."""
        fixed, axes = [], {}
        for line in overrides:
            override = parse(line := with_paths_apart(line, self.multirun or bool(self.sweep)))
            if override.is_sweep_override():
                axes[override.get_key_element()] = from_override(override, self._folders)
            else:
                fixed += choices_of(override.get_key_element(), [override.value()], [line])
        return fixed, axes

    def _variants(self, choices: Sequence[Choice], axes: Axes) -> Axes:
        """Those of the axes that are options of the user's methods."""
        lists = [self.own, *(one.members or {} for one in choices if one.key == "methods")]
        own = [label for members in lists for label in _own_labels(members)]
        prefixes = tuple(f"methods.{label}." for label in own)
        return {key: axis for key, axis in axes.items() if key.lstrip("+").startswith(prefixes)}

    def _compose(self, choices: list[Choice], family: Family | None = None) -> Composed:
        """One point's config. Hydra gets the names of configs, and an entry for each function."""
        given = {one.key.lstrip("+"): one.value for one in choices}
        for key, value in implied_by_against(given).items():
            choices, given[key] = [*choices, *choices_of(key, [value])], value
        groups = {one.key: one.members for one in choices if one.members is not None}
        lines = [one.text for one in choices if one.is_override and one.members is None]
        values = {one.key: one.value for one in choices if not one.is_override}
        entries: dict[str, Any] = defaultdict(dict, self._stored_settings())
        if self.stored:
            groups = {group: {one: one for one in entries[group]} for group in GROUPS} | groups
            given.setdefault("baseline", self.stored["baseline"])
        methods = dict(self.own)
        for label, item in groups.get("methods", {}).items():
            methods.setdefault(label, item)
            if item != label and item != methods[label]:
                raise InputError(f"two methods are called {label}; rename one of them")
        if _own_labels(methods):
            groups["methods"], implied = self._with_baseline(methods, given, family or self.family)
            values |= {key: value for key, value in implied.items() if key not in given}
        for group, members in groups.items():
            own = _own_labels(members)
            entries[group] = {
                key: one for key, one in entries[group].items() if members.get(key) == key
            }
            names = [quoted(label) for label in members if label not in (*own, *entries[group])]
            lines.append(f"{group}=[{','.join(names)}]")
            for label in own:
                entries[group][label] = plain(built_in_entry(members[label])) or entry_for(
                    group, label, self._source(group, label, members), self.facts
                )
        entries = {key: one for key, one in entries.items() if one != {}}
        composed = compose(lines, self.folder, entries, values, self.family)
        named = family_of(composed.unresolved.get("family", LINEAR.name))
        if self.comparing and named.law and family is None:  # which has its own baseline
            return self._compose(choices, named)
        is_limited = "replicates" in given or self.stored.get("precision")
        if composed.unresolved.get("precision") is not None and not is_limited:
            return composed.updated({"replicates": _MOST_FOR_PRECISION})
        return composed

    def _stored_settings(self) -> dict[str, Any]:
        """Without those that follow from the family, so that an override of `intercept` holds."""
        has_law = family_of(self.stored.get("family", LINEAR.name)).law
        return copy.deepcopy({**self.stored, **({"errors": {}} if has_law else {})})

    def _source(self, group: str, label: str, members: Mapping[str, Any]) -> Source:
        """Where a function of the user's is. It is looked for once, however many points use it."""
        if (group, label) not in self._sources:
            source = find_source(members[label], [Path.cwd(), *self._folders])
            self._sources[group, label] = source.portable()
        return self._sources[group, label]

    def _with_baseline(
        self, methods: dict[str, Any], given: Mapping[str, Any], family: Family
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Some methods, one of them the user's, with their baseline; and the settings for that."""
        # Beside the shipped results of another experiment than the paper's, rr need not run again.
        adds_rr = self.comparing and given.get("against") in (None, "shipped")
        has_rr = "rr" in listed("methods", given.get("methods"), empty=True)
        baseline = given.get("baseline", family.methods[0] if adds_rr else "rr" if has_rr else None)
        if not self.comparing:
            return methods, {"baseline": baseline}
        if baseline in available("methods", self._folders):
            if methods.get(baseline, baseline) != baseline and "baseline" not in given:
                raise InputError(
                    f"a method named {baseline} is in this study already; rename yours"
                )
            methods = {baseline: baseline} | methods
        kind = "against" if given.get("against") else "compare"
        name = f"{kind}_{re.sub(r'[^A-Za-z0-9_]', '', next(iter(self.own)))}"
        return methods, {"baseline": baseline, "name": name}

    def _resolved(self, point: Composed, variants: Axes) -> dict[str, Any]:
        """A point's config, whose methods have a copy for each variant of their options."""
        methods: dict[str, Any] = {}
        for _, variant in combinations(variants):
            config = point.updated({one.key: one.value for one in variant}).resolved()
            if not all(isinstance(config.setdefault(group, {}), dict) for group in GROUPS):
                raise InputError(f"each of {', '.join(GROUPS)} must be a list of names")
            for group, label in self._sources:
                if entry := config[group].get(label):
                    config[group][label] = {
                        key: one for key, one in entry.items() if one != UNCHANGED
                    }
            for name, entry in config["methods"].items():
                methods[_variant_label(name, variant)] = entry
        return config | {"methods": methods}

    def _hydra_folder(self, hydra: Mapping[str, Any], given: set[str], multirun: bool) -> Any:
        """Hydra's folder stands for `output`, unless that is given to override a YAML file's."""
        keys = ("sweep.dir", "run.dir") if multirun else ("run.dir", "sweep.dir")
        typed = [key for key in keys if f"hydra.{key}" in given]
        if typed and "output" in given:
            raise InputError(f"hydra.{typed[0]} is another name for output; give only one of them")
        found = [hydra[key] for key in typed or keys if key in hydra]
        return found[0] if found and "output" not in given else None


def _own_labels(members: Mapping[str, Any]) -> list[str]:
    """Those of the user's functions. Only a config's name is its own label."""
    return [label for label, item in members.items() if item != label]


def _variant_label(label: str, variant: Sequence[Choice]) -> str:
    prefix = f"methods.{label}."
    settings = [one.text.partition(prefix)[2] for one in variant if prefix in one.text]
    return f"{label}[{','.join(settings)}]" if settings else label


def _at(choices: Sequence[Choice], error: InputError) -> InputError:
    """An error that says which point of a sweep it is about."""
    return InputError(f"{error} (at {' '.join(one.text for one in choices)})") if choices else error


def _needs_multirun(key: str | None) -> InputError:
    if key is None:
        return InputError("hydra.sweeper.params needs hydra.mode: MULTIRUN, or --multirun")
    return InputError(
        f"{key} lists several values: write a list as '{key}=[A,B]', or sweep over them with "
        "--multirun, or from Python with sweep={KEY: VALUES}"
    )
