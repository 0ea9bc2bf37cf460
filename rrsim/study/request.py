"""From what a user typed or passed to a checked study, with the user's own methods added."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rrsim._errors import InputError
from rrsim.study.components import Source, find_source, live_source, option_parameters
from rrsim.study.compose import available, compose, expand_sweeps, parse
from rrsim.study.config import build_study
from rrsim.study.plan import Study

#: A user's method: the callable itself, or "FILE.py:NAME".
OwnMethod = Callable[..., Any] | str
#: Stands in the config for a default that YAML cannot hold.
_UNCHANGED = "<default>"


def method_label(method: OwnMethod) -> str:
    """The name that a user's method goes by."""
    if isinstance(method, str):
        return method.replace(":", ".").rpartition(".")[2]
    method = getattr(method, "func", method)  # of a functools.partial
    return str(getattr(method, "__name__", type(method).__name__))


def _entry(label: str, source: Source) -> dict[str, Any]:
    """A config entry that lists the method's plain defaults, so that overrides can change them."""
    entry: dict[str, Any] = {"_target_": source.target}
    try:
        parameters = option_parameters(source.load(), 1)
    except (TypeError, ValueError) as error:
        raise InputError(f"methods.{label} cannot be called with a problem: {error}") from error
    for parameter in parameters:
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        default = parameter.default
        if default is inspect.Parameter.empty:
            entry[parameter.name] = "???"
        elif type(default) in (type(None), bool, int, float, str) and "${" not in str(default):
            entry[parameter.name] = default
        else:
            entry[parameter.name] = _UNCHANGED
    return entry


def _variant_label(label: str, overrides: Sequence[str]) -> str:
    prefix = f"methods.{label}."
    settings = [item.partition(prefix)[2] for item in overrides if prefix in item]
    return f"{label}[{','.join(settings)}]" if settings else label


@dataclass(frozen=True)
class Request:
    """Overrides, the user's config folder, and the user's methods by label.

    With methods of the user's, the study is a comparison. It then runs them beside the baseline
    and whatever `methods=` names, and a sweep over one of their options adds a variant per value.
    """

    overrides: Sequence[str] = ()
    folder: Path | None = None
    own: Mapping[str, OwnMethod] = field(default_factory=dict)
    #: Whether to add the baseline to the methods even if `methods=` leaves it out.
    comparing: bool = False
    #: Settings from Python, by their dotted keys. They take precedence over the overrides.
    values: Mapping[str, Any] = field(default_factory=dict)

    def is_variant_sweep(self, override: str) -> bool:
        """Whether an override sweeps over an option of one of the user's methods."""
        parsed = parse(override)
        prefixes = tuple(f"methods.{label}." for label in self.own)
        return parsed.is_sweep_override() and parsed.key_or_group.startswith(prefixes)

    def config(self) -> tuple[dict[str, Any], dict[str, Source]]:
        """The composed config, and the sources of the user's methods by label."""
        sources = {label: self._source(method) for label, method in self.own.items()}
        entries = {label: _entry(label, source) for label, source in sources.items()}
        sweeps = [override for override in self.overrides if self.is_variant_sweep(override)]
        fixed = self._with_methods([item for item in self.overrides if item not in sweeps])
        methods: dict[str, Any] = {}
        for variant in expand_sweeps(sweeps):
            composed = compose([*fixed, *variant], self.folder, entries, self.values)
            config = composed.resolved()
            self._take_folder(config, composed.hydra, "run.dir")
            for label, entry in config.get("methods", {}).items():
                name = _variant_label(label, variant)
                if label in self.own:
                    sources[name] = sources[label]
                    entry = {key: value for key, value in entry.items() if value != _UNCHANGED}
                methods[name] = entry
        return config | {"methods": methods}, sources

    def study(self) -> Study:
        """The checked study."""
        config, sources = self.config()
        return build_study(config, self.folder, sources)

    def _take_folder(self, config: dict[str, Any], hydra: Mapping[str, Any], key: str) -> None:
        """Let one of Hydra's folders be the output, unless the command overrides a YAML file's."""
        given = {parse(item).key_or_group for item in self.overrides} | self.values.keys()
        if {"output", f"hydra.{key}"} <= given:
            raise InputError(f"hydra.{key} is another name for output; give only one of them")
        if key in hydra and "output" not in given:
            config["output"] = hydra[key]

    def _source(self, method: OwnMethod) -> Source:
        if isinstance(method, str):
            return find_source(method, [Path.cwd(), *([self.folder] if self.folder else [])])
        return live_source(method)

    def _with_methods(self, overrides: list[str]) -> list[str]:
        """The overrides with the built-in methods, the baseline and the name that go with `own`."""
        if not self.own:
            return overrides
        parsed = {override: parse(override) for override in overrides}
        given = {
            item.key_or_group: item.value() for item in parsed.values() if item.package is None
        }
        given |= self.values
        listed = given.get("methods", [])
        names = [str(name) for name in (listed if isinstance(listed, list) else [listed])]
        baseline = given.get("baseline", "rr" if self.comparing or "rr" in names else None)
        builtin = available("methods", [self.folder] if self.folder else [])
        if self.comparing and baseline in builtin:
            names.insert(0, str(baseline))
            if baseline in self.own and "baseline" not in given:
                raise InputError(
                    f"a method named {baseline} is in this study already; rename yours"
                )
        # The user's method wins its label, also if a later release gives that to a built-in one.
        names = [name for name in names if name not in self.own]
        first = [f"baseline={baseline or 'null'}"]
        if self.comparing:
            first.append(f"name=compare_{re.sub(r'[^A-Za-z0-9_]', '', next(iter(self.own)))}")
        rest = [text for text, item in parsed.items() if item.get_key_element() != "methods"]
        return [*first, f"methods=[{','.join(names)}]", *rest]
