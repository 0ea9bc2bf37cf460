"""Hydra's part: from overrides to a plain, resolved dictionary. No Hydra object leaves here."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, cast

import hydra
import yaml
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from rrsim._checks import suggestion
from rrsim._errors import InputError

GROUPS = ("covariates", "errors", "patterns", "methods", "experiment")
#: The config group through which methods that have no YAML file enter.
_EXTRA = "extra_methods"


def quoted(text: str) -> str:
    """`text` as a string in Hydra's override grammar."""
    return str(QuotedString(text, Quote.single).with_quotes())


def parse(override: str) -> Override:
    """One override. A path is taken as it stands, whatever characters it has."""
    key, equals, value = override.partition("=")
    is_path = key == "output" or key.endswith(".path")
    if equals and is_path and value and not value.startswith(("'", '"')):
        override = f"{key}={quoted(value)}"
    try:
        return OverridesParser.create().parse_override(override)
    except HydraException as error:
        raise InputError(
            f"cannot read the override {override!r}; write KEY=VALUE or 'KEY=[A,B]'"
        ) from error


def expand_sweeps(overrides: Sequence[str]) -> list[list[str]]:
    """The overrides of each run in a sweep: all combinations of the comma-separated values."""
    try:
        return BasicSweeper.split_arguments([parse(item) for item in overrides], None)[0]
    except HydraException as error:
        raise InputError(f"cannot sweep: {error}") from error


def available(group: str, folder: Path | None = None) -> list[str]:
    """The names in a config group: rrsim's own, and those in the user's folder."""
    files = [entry.name for entry in (resources.files("rrsim.conf") / group).iterdir()]
    files += [path.name for path in (folder / group).glob("*.yaml")] if folder else []
    return sorted({name.removesuffix(".yaml") for name in files if name.endswith(".yaml")})


@contextlib.contextmanager
def _own_hydra(extra_methods: Mapping[str, Any]) -> Iterator[None]:
    """Hydra on rrsim's configs, leaving intact the state of a caller that uses Hydra itself."""
    state, store = GlobalHydra.instance(), ConfigStore.instance()
    previous, state.hydra = state.hydra, None
    store.store(group=_EXTRA, name="given", node=dict(extra_methods), package="methods")
    try:
        with hydra.initialize_config_module("rrsim.conf", version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = previous
        store.repo.pop(_EXTRA)


def compose(
    overrides: Sequence[str],
    folder: Path | None = None,
    extra_methods: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The config that `overrides` ask for, with the groups in `folder` added to rrsim's own."""
    if folder is not None and not folder.is_dir():
        raise InputError(f"the config folder {folder} does not exist")
    setup = [f"+{_EXTRA}=given"] if extra_methods else []
    setup += [f"hydra.searchpath=[{quoted(f'file://{folder.resolve()}')}]"] if folder else []
    parsed = [parse(override) for override in overrides]
    for override in parsed:
        if override.is_sweep_override():
            raise InputError(
                f"{override.input_line} lists several values: write a list as "
                f"'{override.key_or_group}=[A,B]', or sweep over them with --multirun"
            )
    choices = [_choice(override, folder) for override in parsed if override.key_or_group in GROUPS]
    values = [override for override in parsed if override.key_or_group not in GROUPS]
    with _own_hydra(extra_methods or {}):
        try:
            lines = [*choices, *setup]
            config = hydra.compose("config", [*lines, *(str(item.input_line) for item in values)])
            return cast(
                dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
            )
        except MissingMandatoryValue as error:
            raise InputError(f"{error.full_key} needs a value") from error
        except MissingConfigException as error:
            raise InputError(
                f"a config names {error.missing_cfg_file}, which does not exist"
            ) from error
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            raise InputError(_explain(error, lines, values)) from error


def _choice(override: Override, folder: Path | None) -> str:
    """An override of a config group, with its names checked."""
    group, value = override.key_or_group, override.value()
    if override.is_delete() or isinstance(value, dict):
        return str(override.input_line)
    known = available(group, folder)
    names = value if isinstance(value, list) else [value]
    for name in names:
        if name not in known:
            raise InputError(
                f"{group} has no {name!r}{suggestion(name, known)}; choose from {', '.join(known)}"
            )
    if group == "experiment" and len(names) != 1:
        raise InputError(f"experiment must be one of {', '.join(known)}, not a list")
    if override.package is not None:
        return str(override.input_line)
    if override.is_add() and group != "experiment":
        raise InputError(f"{override.input_line}: list all the {group}, as '{group}=[A,B]'")
    listed = ",".join(dict.fromkeys(map(str, names)))
    return f"{group}={listed}" if group == "experiment" else f"{group}=[{listed}]"


def _explain(error: Exception, choices: list[str], values: list[Override]) -> str:
    """One line on a failed composition, which is most often an unknown key."""
    with contextlib.suppress(HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError):
        base = OmegaConf.to_container(hydra.compose("config", choices))
        for override in values:
            if override.is_add() or override.is_force_add():
                continue
            node: Any = base
            parts = override.key_or_group.split(".")
            for depth, part in enumerate(parts):
                if not isinstance(node, dict):
                    break
                if part not in node:
                    known = [str(key) for key in node if not str(key).startswith("_")]
                    parent = ".".join(parts[:depth]) or "the config"
                    return (
                        f"unknown setting {override.key_or_group}{suggestion(part, known)}; "
                        f"{parent} has {', '.join(known) or 'no keys'}"
                    )
                node = node[part]
    return re.sub(r"\s+", " ", f"{error} {error.__cause__ or ''}").strip()


def as_override(key: str, value: Any) -> str:
    """A Python value as an override."""
    if hasattr(value, "tolist"):
        value = value.tolist()

    def render(item: Any) -> str:
        if isinstance(item, Mapping):
            return "{" + ",".join(f"{name}:{render(part)}" for name, part in item.items()) + "}"
        if isinstance(item, list | tuple | range):
            return "[" + ",".join(map(render, item)) + "]"
        return quoted(str(item)) if isinstance(item, str | Path) else json.dumps(item, default=int)

    return f"{'++' if isinstance(value, Mapping) else ''}{key}={render(value)}"


def to_yaml(config: Mapping[str, Any]) -> str:
    """A config as `--cfg job` prints it."""
    return OmegaConf.to_yaml(dict(config))
