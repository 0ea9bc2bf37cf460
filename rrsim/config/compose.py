"""Hydra's part: from overrides to a plain, resolved dictionary. No Hydra object leaves here."""

import contextlib
import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import hydra
import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Override
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigResult
from hydra.version import VersionBase
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from rrsim.config.overrides import parse, quoted
from rrsim.interface.checks import suggestion
from rrsim.interface.errors import InputError
from rrsim.interface.families import LINEAR, Family, family_of
from rrsim.storage.records import GROUPS, LAWS

CONFIG_GROUPS = (*GROUPS, "experiment")
#: The config group through which functions that have no YAML file enter.
_EXTRA = "own_functions"
_PRIMARY, _SCHEME = "_rrsim_config", "rrsim"
_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError, TypeError, ValueError)
#: Hydra's own settings that take effect. Any other is refused, unless it is what rrsim does anyway.
_HONOURED = ("run.dir", "sweep.dir", "mode", "sweeper.params")
_AS_RRSIM_DOES = {"job.chdir": False, "output_subdir": None}
#: Hydra fills these in by itself.
_FILLED_IN = ("runtime.", "overrides.", "searchpath", "job.override_dirname")


class Composed(NamedTuple):
    """A config, and those of Hydra's own settings that were given."""

    unresolved: DictConfig
    hydra: dict[str, Any]

    def has_number(self, key: str) -> bool:
        """Whether the dotted key holds a plain number."""
        found = OmegaConf.select(self.unresolved, key, throw_on_resolution_failure=False)
        return type(found) in (int, float)

    def updated(self, values: Mapping[str, Any]) -> "Composed":
        """A copy with other values for keys that it has, much faster than by composing again."""
        config = copy.deepcopy(self.unresolved) if values else self.unresolved
        for key, value in values.items():
            OmegaConf.update(config, key.lstrip("+"), value, merge=False)
        return self._replace(unresolved=config)

    def resolved(self) -> dict[str, Any]:
        """The config as plain values."""
        try:
            if self.unresolved.get("name", "absent") in (None, ""):
                if "${name}" in str(OmegaConf.to_container(self.unresolved)):
                    raise InputError("name is empty, and the output folder is named after it")
                self.unresolved.name = "study"
            config: Any = OmegaConf.to_container(
                self.unresolved, resolve=True, throw_on_missing=True
            )
        except MissingMandatoryValue as error:
            raise InputError(f"{error.full_key} needs a value") from error
        except OmegaConfBaseException as error:
            raise InputError(" ".join(str(error).split())) from error
        return dict(config)


class _UsersFolder(FileConfigSource):
    """Hydra looks for `# @package` only on a file's very first lines. Editors put things above."""

    @staticmethod
    def scheme() -> str:
        return _SCHEME

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        try:
            result, text = super().load_config(config_path), path.read_text("utf-8-sig")
        except UnicodeDecodeError as error:
            raise InputError(f"{path} is not in UTF-8; save it in that encoding") from error
        if found := re.match(
            r"(?:\s*(?:#|---|%YAML).*\n)*?\s*(?:---)?\s*#\s*@package +(\S+)", text
        ):
            result.header["package"] = found[1]
        return result


def available(group: str, folders: Sequence[Path] = ()) -> list[str]:
    """The names in a config group: rrsim's own, and those in the user's folders."""
    own = resources.files("rrsim.conf") / group
    files = [entry.name for entry in own.iterdir()] if own.is_dir() else []
    files += [path.name for folder in folders for path in (folder / group).glob("*.yaml")]
    return sorted({name.removesuffix(".yaml") for name in files if name.endswith(".yaml")})


@contextlib.contextmanager
def _own_hydra(
    search: Sequence[str], entries: Mapping[str, Any], defaults: Mapping[str, Any]
) -> Iterator[None]:
    """Hydra on rrsim's configs, leaving intact the state of a caller that uses Hydra itself.

    Hydra takes a name from the first place that has it, and starts with the primary config's. So
    that config is put in its store, which leaves the user's folders free to come before rrsim's.
    """
    primary = yaml.safe_load((resources.files("rrsim.conf") / "config.yaml").read_bytes())
    for node in (primary, *(one for one in primary["defaults"] if isinstance(one, dict))):
        node.update({key: defaults[key] for key in node if key in defaults})
    primary["hydra"] = {"searchpath": [*search, "pkg://rrsim.conf"]}
    state, store = GlobalHydra.instance(), ConfigStore.instance()
    job, version = JobRuntime(), VersionBase.instance()
    previous, state.hydra = (state.hydra, copy.deepcopy(job.conf), version.version_base), None
    SourcesRegistry.instance().register(_UsersFolder)
    store.store(name=_PRIMARY, node=primary)
    store.store(group="models", name=_EXTRA, node={})  # a group must have a member to exist
    store.store(group=_EXTRA, name="given", node=dict(entries), package="_global_")
    try:
        # Hydra's own configs stand in for a main folder. `initialize` would walk the whole stack.
        with hydra.initialize_config_module("hydra.conf", "rrsim", version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra, job.conf, version.version_base = previous
        del (
            store.repo[_EXTRA],
            store.repo["models"][f"{_EXTRA}.yaml"],
            store.repo[f"{_PRIMARY}.yaml"],
        )


def _leaves(node: Any, prefix: str = "") -> dict[str, Any]:
    if not isinstance(node, dict) or not node:
        return {prefix[:-1]: node}
    nested = (_leaves(value, f"{prefix}{key}.") for key, value in node.items())
    return {name: value for leaves in nested for name, value in leaves.items()}


@cache
def _hydra_defaults() -> dict[str, Any]:
    """Call this inside `_own_hydra`."""
    return _leaves(OmegaConf.to_container(hydra.compose(return_hydra_config=True).hydra))


def _refuse_hydra(key: str) -> InputError:
    advice = f"of Hydra's own settings, it takes {', '.join(_HONOURED)} and searchpath"
    if key.startswith("launcher"):
        advice = "to spread a study over a cluster's jobs, use shard=I/N or backend=dask"
    return InputError(f"rrsim does not support hydra.{key}; {advice}")


def _hydra_settings(node: DictConfig) -> dict[str, Any]:
    """Those of Hydra's own settings that differ from its defaults, resolved."""
    given, defaults = {}, _hydra_defaults() | {"job.config_name": _PRIMARY}
    for key, value in _leaves(OmegaConf.to_container(node)).items():
        if key.startswith(_FILLED_IN) or any(
            key in known and value == known[key] for known in (defaults, _AS_RRSIM_DOES)
        ):
            continue
        honoured = next((name for name in _HONOURED if f"{key}.".startswith(f"{name}.")), None)
        if honoured is None:
            raise _refuse_hydra(key)
        found = OmegaConf.select(node, honoured, throw_on_missing=True)
        if OmegaConf.is_config(found):
            found = OmegaConf.to_container(found, resolve=True)
        given[honoured] = found.name if isinstance(found, Enum) else found
    return given


def _search_path(overrides: Sequence[Override], folder: Path | None) -> list[str]:
    """The user's config folders, as Hydra names them."""
    if folder is not None and not folder.is_dir():
        raise InputError(f"the config folder {folder} does not exist")
    places = [str(folder.resolve())] if folder else []
    for override in overrides:
        key, value = override.key_or_group, override.value()
        if key == "hydra.searchpath":
            places += map(str, value if isinstance(value, list) else [value])
        elif key.startswith("hydra/") and value not in ("basic", "default"):
            raise _refuse_hydra(key.removeprefix("hydra/"))
        elif key.startswith("hydra.") and key.removeprefix("hydra.").startswith(_FILLED_IN):
            raise _refuse_hydra(key.removeprefix("hydra."))
    places = [place.removeprefix("file://") for place in places]
    return [place if "://" in place else f"{_SCHEME}://{place}" for place in places]


def compose(
    overrides: Sequence[str],
    folder: Path | None = None,
    entries: Mapping[str, Any] | None = None,
    values: Mapping[str, Any] | None = None,
    family: Family = LINEAR,
    defaults: Mapping[str, Any] | None = None,
) -> Composed:
    """The config that `overrides` ask for, with the groups in `folder` before rrsim's own.

    `entries` are added to their groups. `values` are set last, by their dotted keys. A mapping
    among them is merged, and may add keys. `family` is the one that the models turn out to have.
    `defaults` replace those of the main config.
    """
    parsed = [parse(override) for override in overrides]
    search = _search_path(parsed, folder)
    folders = [Path(place.removeprefix(f"{_SCHEME}://")) for place in search]
    choices = [
        _choice(override, folders) for override in parsed if override.key_or_group in CONFIG_GROUPS
    ]
    choices += [f"+{_EXTRA}=given"] if entries else []
    others = [
        item for item in parsed if item.key_or_group not in (*CONFIG_GROUPS, "hydra.searchpath")
    ]
    with _own_hydra(search, entries or {}, defaults or {}):
        try:
            lines = [*choices, *(str(item.input_line) for item in others)]
            config = hydra.compose(_PRIMARY, lines, return_hydra_config=True)
            _drop_leftover_options(config, parsed, folders)
            for key, value in (values or {}).items():
                adds = key.startswith("+") or isinstance(value, Mapping)
                OmegaConf.update(config, key.lstrip("+"), value, force_add=adds)
            settings = _hydra_settings(config.hydra)
            own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        except InputError:
            raise
        except MissingConfigException as error:
            if str(error.missing_cfg_file).startswith("hydra/launcher"):
                raise _refuse_hydra("launcher") from error
            raise InputError(
                f"a config names {error.missing_cfg_file}, which does not exist"
            ) from error
        except _ERRORS as error:
            keys = [*(item.get_key_element() for item in others), *(values or {})]
            raise InputError(_explain(error, choices, keys)) from error
    if defaults is None and (implied := _implied_defaults(own, family)):
        return compose(overrides, folder, entries, values, family, implied)
    return Composed(own, settings)


def _implied_defaults(config: DictConfig, of_models: Family) -> dict[str, Any]:
    """A model takes the place of the default laws, and a family's law of the errors."""
    implied: dict[str, Any] = {}
    if config.get("models"):
        implied |= {group: [] for group in LAWS} | {"invariances": ["exchangeable"]}
    if (family := family_of(config.get("family", LINEAR.name))).law:
        implied |= {"errors": [], "invariances": [], "methods": list(family.methods)}
    elif of_models.law:
        implied["methods"] = list(of_models.methods)
    return implied


def _drop_leftover_options(
    config: DictConfig, overrides: Sequence[Override], folders: Sequence[Path]
) -> None:
    """An experiment's options for a law or method go with it, if the overrides list others."""
    keys = [override.key_or_group for override in overrides]
    for group in set(keys).intersection(GROUPS):
        entries = config.get(group)
        for label in available(group, folders) if isinstance(entries, DictConfig) else ():
            is_named = any(f"{key}.".startswith(f"{group}.{label}.") for key in keys)
            entry = entries.get(label)
            if isinstance(entry, DictConfig) and "_target_" not in entry and not is_named:
                with open_dict(entries):
                    del entries[label]


def _choice(override: Override, folders: Sequence[Path]) -> str:
    """An override of a config group, with its names checked."""
    group, value = override.key_or_group, override.value()
    if override.is_delete() or isinstance(value, dict):
        return str(override.input_line)
    known = available(group, folders)
    names = value if isinstance(value, list) else [value]
    for name in names:
        if name not in known:
            offered = ", ".join([*known, *["FILE.py:NAME"] * (group in GROUPS)])
            raise InputError(
                f"{group} has no {name!r}{suggestion(name, known)}; choose from {offered}"
            )
    if group == "experiment" and len(names) != 1:
        raise InputError(f"experiment must be one of {', '.join(known)}, not a list")
    if override.package is not None:
        return str(override.input_line)
    if override.is_add() and group != "experiment":
        raise InputError(f"{override.input_line}: list all the {group}, as '{group}=[A,B]'")
    listed = ",".join(quoted(str(name)) for name in dict.fromkeys(names))
    return f"{group}={listed}" if group == "experiment" else f"{group}=[{listed}]"


def _explain(error: Exception, choices: list[str], keys: list[str]) -> str:
    """One line on a failed composition, which is most often an unknown key."""
    with contextlib.suppress(*_ERRORS):
        base = OmegaConf.to_container(hydra.compose(_PRIMARY, choices))
        for given in keys:
            node: Any = base
            parts = (key := given.lstrip("+~")).split(".")
            for depth, part in enumerate(parts):
                if isinstance(node, list) and not part.isdecimal():
                    return _is_a_list(key, ".".join(parts[:depth]))
                if not isinstance(node, dict) or parts[0] == "hydra":
                    break
                if part not in node and given.startswith("+"):
                    break
                if part not in node:
                    known = [str(name) for name in node if not str(name).startswith("_")]
                    parent = ".".join(parts[:depth]) or "the config"
                    return (
                        f"unknown setting {key}{suggestion(part, known)}; "
                        f"{parent} has {', '.join(known) or 'no keys'}"
                    )
                node = node[part]
    for key in keys:
        if key.startswith("hydra.") and not key.removeprefix("hydra.").startswith(_HONOURED):
            return str(_refuse_hydra(key.removeprefix("hydra.")))
    return re.sub(r"\s+", " ", f"{error} {error.__cause__ or ''}").strip()


def _is_a_list(key: str, parent: str) -> str:
    advice = "; a measure has no options, so write one function for each value"
    return f"unknown setting {key}: {parent} is a list{advice if parent == 'measures' else ''}"


def plain(value: Any) -> Any:
    """A Python value in the types that a config holds."""
    if hasattr(value, "tolist"):  # from NumPy or pandas
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def to_yaml(config: Mapping[str, Any]) -> str:
    """A config as `--cfg job` prints it."""
    return OmegaConf.to_yaml(dict(config))
