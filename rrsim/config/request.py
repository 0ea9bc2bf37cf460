"""From what a user typed or passed to a checked study, with the user's own methods added."""

import inspect
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.override_parser.types import Override

from rrsim.config.against import shipped_overrides
from rrsim.config.axes import Choice, combinations, from_override, from_values
from rrsim.config.build import build_study, output_folder
from rrsim.config.compose import Composed, available, compose, group_override
from rrsim.config.overrides import limited_nesting, parse, with_paths_apart
from rrsim.config.study import Study
from rrsim.interface.checks import listed
from rrsim.interface.errors import InputError
from rrsim.loading.component import ARGUMENTS, GIVEN, OFFERED
from rrsim.loading.options import REQUIRED, options_of
from rrsim.loading.source import Source, default_label, find_source
from rrsim.storage.manifest import Point
from rrsim.storage.records import GROUPS
from rrsim.storage.sweep import points_of

#: Stands in the config for a default that YAML cannot hold.
_UNCHANGED = "<default>"


def is_own(item: Any) -> bool:
    """Whether it is a user's callable or "FILE:NAME", and not the name of a config."""
    return callable(item) or bool(re.fullmatch(r"[^=]*\.(py|R|r):[^=]*", str(item)))


def labelled(items: Sequence[Any]) -> dict[str, Any]:
    """Functions by their names. Those of one name in different files get their files' names too."""
    labels = [default_label(item) for item in items]
    found = {
        f"{Path(item.rpartition(':')[0]).stem}_{label}"
        if labels.count(label) > 1 and isinstance(item, str) and is_own(item)
        else label: item
        for label, item in zip(labels, items, strict=True)
    }
    if len(found) < len(items):
        raise InputError(
            "two functions have the same name; pass a dict {label: function} to tell them apart"
        )
    return found


def _entry(group: str, label: str, source: Source) -> dict[str, Any]:
    """A config entry that lists a function's plain defaults, so that overrides can change them."""
    entry: dict[str, Any] = {"_target_": source.target}
    try:
        defaults = options_of(source.load(), ARGUMENTS[group]).defaults
    except (TypeError, ValueError) as error:
        raise InputError(f"{group}.{label} cannot be called as one of those: {error}") from error
    for name, default in defaults.items():
        is_plain = type(default) in (type(None), bool, int, float, str) and "${" not in str(default)
        entry[name] = "???" if default is REQUIRED else default if is_plain else _UNCHANGED
        is_open = default is REQUIRED or (default is None and group != "methods")
        if name == OFFERED.get(group) and is_open and not inspect.isclass(source.load()):
            entry[name] = GIVEN
    return entry | ({"invariances": None} if group == "errors" else {})


def _variant_label(label: str, overrides: Sequence[str]) -> str:
    prefix = f"methods.{label}."
    settings = [item.partition(prefix)[2] for item in overrides if prefix in item]
    return f"{label}[{','.join(settings)}]" if settings else label


def _names(override: Override) -> list[str]:
    """What an override of a group lists, in any point of a sweep."""
    values = getattr(override.value(), "list", [override.value()])
    return [str(one) for value in values for one in listed("methods", value, empty=True)]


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
    #: Laws and models from Python, by their group and the label that overrides list them under.
    objects: Mapping[tuple[str, str], Any] = field(default_factory=dict)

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
            sources = {
                (group, label): source
                for (group, own), source in self._sources.items()
                for label, entry in (config.get(group) or {}).items()
                if label.partition("[")[0] == own or label == own
                if entry["_target_"] == source.target
            }
            try:
                studies.append(build_study(config, self.folder, sources))
            except InputError as error:
                raise _at(choices, error) from error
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
        fixed, axes = self._split(self.overrides)
        axes |= self._axes
        if twice := self.sweep.keys() & self._given(fixed):
            raise InputError(f"{min(twice)} is both set and swept")
        # What the config says about sweeping can be read from any one point.
        first = self._compose(fixed, [axis[0] for axis in axes.values()])
        mode, params = first[0][1].hydra.get("mode"), first[0][1].hydra.get("sweeper.params") or {}
        multirun = self.multirun or bool(self.sweep) or mode == "MULTIRUN"
        if not multirun and (axes or params):
            raise _needs_multirun(next(iter(axes), None))
        if multirun and mode == "RUN":
            raise InputError("hydra.mode is RUN, so this cannot be a multirun")

        given = self._given(fixed) | {key.lstrip("+") for key in axes}
        lines = [f"{key}={text}" for key, text in params.items() if key.lstrip("+") not in given]
        stated, stated_axes = self._split(lines, variants=False)
        fixed, axes = [*stated, *fixed], stated_axes | axes
        output = self._hydra_folder(first[0][1].hydra, given, multirun)
        configs = []
        composed: dict[tuple[str, ...], Any] = {} if axes or stated else {(): first}
        for name, choices in combinations(axes):
            numbers = {
                one.key: one.value
                for one in choices
                if type(one.value) in (int, float) and one.key not in self.values
            }
            rest = tuple(one.text for one in choices if one.key not in numbers)
            try:
                variants = composed.get(rest)
                if variants and all(variants[0][1].has_number(key) for key in numbers):
                    variants = [(texts, one.with_numbers(numbers)) for texts, one in variants]
                else:
                    variants = composed[rest] = self._compose(fixed, choices)
                config = self._merged(variants)
            except InputError as error:
                raise _at(choices, error) from error
            if variants[0][1].hydra.get("sweeper.params", {}) != params:
                raise InputError(f"{name} has another hydra.sweeper.params; run it on its own")
            configs.append((name, choices, config | ({"output": output} if output else {})))
        return configs

    @cached_property
    def _own(self) -> dict[tuple[str, str], Any]:
        """All the user's functions, by group and label."""
        swept = [
            group_override(key, one)
            for key, axis in self._axes.items()
            for one in (c.value for c in axis)
        ]
        lines = [parse(line) for line in (*self.overrides, *filter(None, swept))]
        found: dict[tuple[str, str], Any] = {}
        for group in GROUPS:
            names = [
                name for one in lines if one.get_key_element() == group for name in _names(one)
            ]
            files = labelled([name for name in dict.fromkeys(names) if is_own(name)])
            found |= {(group, label): name for label, name in files.items()}
        return found | dict(self.objects) | {("methods", k): one for k, one in self.own.items()}

    @cached_property
    def _axes(self) -> dict[str, list[Choice]]:
        return {key: from_values(key, values) for key, values in self.sweep.items()}

    @cached_property
    def _sources(self) -> dict[tuple[str, str], Source]:
        folders = [Path.cwd(), *self._folders]
        return {key: find_source(one, folders).portable() for key, one in self._own.items()}

    @property
    def _folders(self) -> list[Path]:
        return [self.folder] if self.folder else []

    def _given(self, overrides: Sequence[str]) -> set[str]:
        keys = [*(parse(item).get_key_element() for item in overrides), *self.values]
        return {key.lstrip("+") for key in keys}

    def _split(
        self, overrides: Sequence[str], *, variants: bool = True
    ) -> tuple[list[str], dict[str, list[Choice]]]:
        """The overrides that hold for the whole sweep, and its axes."""
        fixed, axes = [], {}
        for line in overrides:
            override = parse(line := with_paths_apart(line, self.multirun or bool(self.sweep)))
            if override.is_sweep_override() and not (variants and self._is_own_option(override)):
                axes[override.get_key_element()] = from_override(override, self._folders)
            else:
                fixed.append(line)
        return fixed, axes

    def _is_own_option(self, override: Override) -> bool:
        prefixes = tuple(f"methods.{label}." for group, label in self._own if group == "methods")
        return override.key_or_group.startswith(prefixes)

    def _compose(
        self, fixed: Sequence[str], choices: Sequence[Choice]
    ) -> list[tuple[list[str], Composed]]:
        """One point's config, composed once for each variant of the user's methods."""
        values = {**self.values, **{one.key: one.value for one in choices if not one.override}}
        lines = [*fixed, *(one.override for one in choices if one.override)]
        plain, variants = self._split(lines, variants=False)
        plain, entries = self._without_own(plain)
        settings = {one.key_or_group: one.value() for one in map(parse, plain)} | values
        for line in shipped_overrides(settings):
            plain.append(line)
            values.pop(line.partition("=")[0], None)
        plain = self._with_baseline(plain, values, list(entries.get("methods", ())))
        texts = [[one.text for one in variant] for _, variant in combinations(variants)]
        return [(one, compose([*plain, *one], self.folder, entries, values)) for one in texts]

    def _merged(self, variants: Sequence[tuple[list[str], Composed]]) -> dict[str, Any]:
        """One config with all the variants among its methods."""
        methods: dict[str, Any] = {}
        for variant, composed in variants:
            config = composed.resolved()
            if not all(isinstance(config.setdefault(group, {}), dict) for group in GROUPS):
                raise InputError(f"each of {', '.join(GROUPS)} must be a list of names")
            for group, label in self._own:
                if label in config[group]:
                    entry = config[group][label].items()
                    config[group][label] = {key: one for key, one in entry if one != _UNCHANGED}
            methods |= {
                _variant_label(name, variant): one for name, one in config["methods"].items()
            }
        return config | {"methods": methods}

    def _hydra_folder(self, hydra: Mapping[str, Any], given: set[str], multirun: bool) -> Any:
        """Hydra's folder stands for `output`, unless that is given to override a YAML file's."""
        keys = ("sweep.dir", "run.dir") if multirun else ("run.dir", "sweep.dir")
        typed = [key for key in keys if f"hydra.{key}" in given]
        if typed and "output" in given:
            raise InputError(f"hydra.{typed[0]} is another name for output; give only one of them")
        found = [hydra[key] for key in typed or keys if key in hydra]
        return found[0] if found and "output" not in given else None

    def _without_own(self, overrides: list[str]) -> tuple[list[str], dict[str, Any]]:
        """A point's overrides with only the names of configs in their lists, and its entries."""
        lines, used = [], {"methods": list(self.own)}
        for line in overrides:
            override = parse(line)
            group, names = override.get_key_element(), _names(override)
            labels = {
                one if isinstance(one, str) and (group, label) not in self.objects else label: label
                for (own, label), one in self._own.items()
                if own == group
            }
            if not override.is_delete() and labels.keys() & names:
                used[group] = [
                    *used.get(group, []),
                    *(labels[one] for one in names if one in labels),
                ]
                line = f"{group}=[{','.join(one for one in names if one not in labels)}]"
            lines.append(line)
        entries = {
            group: {label: _entry(group, label, self._sources[group, label]) for label in labels}
            for group, labels in used.items()
            if labels
        }
        return lines, entries

    def _with_baseline(
        self, overrides: list[str], values: Mapping[str, Any], own: list[str]
    ) -> list[str]:
        """The overrides with the built-in methods, the baseline and the name that go with `own`."""
        if not own:
            return overrides
        parsed = [(override, parse(override)) for override in overrides]
        given = {one.key_or_group: one.value() for _, one in parsed if one.package is None}
        given |= values
        names = [str(name) for name in listed("methods", given.get("methods", []), empty=True)]
        # Beside the shipped results of another experiment than the paper's, rr need not run again.
        adds_rr = self.comparing and given.get("against") in (None, "shipped")
        baseline = given.get("baseline", "rr" if adds_rr or "rr" in names else None)
        if self.comparing and baseline in available("methods", self._folders):
            names.insert(0, str(baseline))
            if baseline in own and "baseline" not in given:
                raise InputError(
                    f"a method named {baseline} is in this study already; rename yours"
                )
        # The user's method wins its label, also if a later release gives that to a built-in one.
        names = [name for name in names if name not in own]
        first = [] if "baseline" in given else [f"baseline={baseline or 'null'}"]
        if self.comparing:
            kind = "against" if given.get("against") else "compare"
            first.append(f"name={kind}_{re.sub(r'[^A-Za-z0-9_]', '', next(iter(self.own)))}")
        rest = [text for text, item in parsed if item.get_key_element() != "methods"]
        return [*first, f"methods=[{','.join(names)}]", *rest]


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
