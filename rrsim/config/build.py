"""Checking a composed config, and turning it into a `Study`."""

import itertools
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rrsim.config.against import require_shipped_data
from rrsim.config.compose import available
from rrsim.config.sampling import MAX_REPLICATES, check_sampling, settle_family
from rrsim.config.study import Execution, Study
from rrsim.interface.checks import choice, flag, listed, number, refuse, suggestion, whole_number
from rrsim.interface.corrections import RULES
from rrsim.interface.errors import InputError, NotInstalledError
from rrsim.interface.families import LINEAR
from rrsim.interface.problem import CLUSTERED, INVARIANCES, Problem
from rrsim.interface.traits import Traits, require_size
from rrsim.loading.binding import OFFERED, require_values
from rrsim.loading.component import Component, built, entry_options, traits_of
from rrsim.loading.description import DESCRIPTION
from rrsim.loading.estimators import Estimator
from rrsim.loading.source import Source, described_source, find_source
from rrsim.simulate.draws import trial_environment
from rrsim.simulate.facts import require_no_misspelling
from rrsim.simulate.recipe import Recipe, Sampling
from rrsim.simulate.repeats import require_fresh_noise
from rrsim.simulate.samples import Replicate, describe_targets
from rrsim.storage.records import GROUPS, Cell, Series
from rrsim.system.threads import worker_count

_SETTINGS = (
    *GROUPS,
    *("sizes", "sparsity", "invariances", "misspecified", "intercept", *Sampling._fields),
    *("replicates", "precision", "replicate_limits", "level", "adjust", "seed"),
    *("name", "output", "measures", "figures", "baseline", "against"),
    *("jobs", "backend", "scheduler", "shard", "dry_run", "timeout", "recompute", "retry_failures"),
)
#: The digests of the estimators that have been seen to give an answer.
_tried: set[str] = set()

#: The laws, patterns and methods of a config, by group and then by label.
Components = dict[str, dict[str, Component]]


def build_study(
    config: dict[str, Any],
    folder: Path | None = None,
    sources: Mapping[tuple[str, str], Source] | None = None,
) -> Study:
    """The study that `config` describes, or an `InputError` before any work is done.

    Files are looked for in the working folder and the config `folder`. `sources` are those of
    the user's functions that have been found already, by group and label.
    """
    config |= {group: {} for group in GROUPS if group not in config}
    if unknown := config.keys() - set(_SETTINGS):
        key = min(unknown, key=str)
        raise InputError(
            f"unknown setting {key}{suggestion(key, _SETTINGS)}; "
            f"the config has {', '.join(_SETTINGS)}"
        )
    if lacking := set(_SETTINGS) - config.keys():
        raise InputError(f"{min(lacking)} needs a value")
    config |= {key: listed(key, config[key], empty=True) for key in ("figures", "measures")}
    if config["adjust"] is not None:
        choice("adjust", config["adjust"], RULES)
    whole_number("seed", config["seed"], 0)
    number("level", config["level"], 0, 1)
    settle_family(config)
    components = load_components(config, folder, sources)
    check_sampling(config, components["methods"])
    if config["baseline"] is not None:
        choice("baseline", config["baseline"], components["methods"])
        if "support" in components["methods"][config["baseline"]].asks:
            raise InputError("the oracle knows the truth, so it cannot be the baseline")
    if config["against"] is not None:
        require_shipped_data(config, components)
    notes: dict[str, str] = {}
    with trial_environment():
        planned = list(_series(config, components, notes))
    recipes = {series.key: recipe for series, recipe in planned}
    all_series = tuple(series for series, _ in planned)
    return Study(all_series, recipes, _execution(config), config, tuple(notes.values()))


def load_components(
    config: dict[str, Any],
    folder: Path | None = None,
    sources: Mapping[tuple[str, str], Source] | None = None,
) -> Components:
    """The laws, patterns and methods of `config`. Their paths in it are made absolute."""
    groups = {}
    for group in GROUPS:
        folders = [folder / group, folder, Path.cwd()] if folder else [Path.cwd()]
        groups[group] = _components(group, config.setdefault(group, {}), folders, sources or {})
    return groups


def recipe_for(config: Mapping[str, Any], parts: Components, cell: Cell, method: str) -> Recipe:
    """The recipe of one method in one cell."""
    laws = {group: parts[group][label] for group, label in cell.laws.items()}
    seed, level, own = config["seed"], float(config["level"]), parts["methods"][method]
    return Recipe(seed, level, cell, laws, own, config["adjust"], Sampling.of(config))


def _components(
    group: str, entries: Any, folders: Sequence[Path], sources: Mapping[tuple[str, str], Source]
) -> dict[str, Component]:
    if not isinstance(entries, dict):
        refuse(group, "a list of names", entries)
    components = {}
    for label, entry in entries.items():
        if not isinstance(entry, dict) or "_target_" not in entry or not isinstance(label, str):
            raise InputError(
                f"{group}.{label} has no _target_; a file {group}/NAME.yaml must begin with "
                f"'# @package {group}.NAME' and give one"
            )
        options = entry_options(group, entry)
        try:
            source = sources.get((group, label)) or sources.get((group, label.partition("[")[0]))
            if source is None and DESCRIPTION in entry:
                source = described_source(entry[DESCRIPTION])
            if source is None or source.target != entry["_target_"]:
                source = find_source(entry["_target_"], folders)
            components[label] = Component.create(group, label, source, options)
        except NotInstalledError:
            raise
        except (TypeError, ValueError) as error:
            is_option = (
                re.match(r"\w+ needs a value", str(error)) or str(error).split(" ")[0] in options
            )
            raise InputError(f"{group}.{label}{'.' if is_option else ': '}{error}") from error
        entry["_target_"] = source.target
        if components[label].loaded:
            entry["path"] = os.path.abspath(Path(entry["path"]).expanduser())  # noqa: PTH100
    return components


def _sizes(value: Any, methods: Sequence[Traits]) -> list[tuple[int, int]]:
    pairs = listed("sizes", value)
    if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        refuse("sizes", "a list of [n, p] pairs, such as [[50,100]]", value)
    sizes = [(whole_number("n in sizes", n, 4), whole_number("p in sizes", p, 1)) for n, p in pairs]
    for (n, p), method in itertools.product(sizes, methods):
        require_size(n, p, "a size in sizes", method)
    return sizes


def _cells(
    config: Mapping[str, Any], components: Components, notes: dict[str, str]
) -> dict[Cell, Any]:
    """Each valid cell with its targets' names, their grouping and its facts. A draw tests it."""
    sparsity = [whole_number("sparsity", s, 0) for s in listed("sparsity", config["sparsity"])]
    wanted = [
        choice("invariances", one, INVARIANCES)
        for one in listed("invariances", config["invariances"])
    ]
    misspecified = flag("misspecified", config["misspecified"])
    held = {"": wanted} if config["models"] else {}
    for label, entry in config["errors"].items():
        name, stated = f"errors.{label}.invariances", entry.get("invariances")
        held[label] = [choice(name, one, INVARIANCES) for one in listed(name, stated or wanted)]
        if {"exchangeable", "sign"}.intersection(held[label]):
            held[label].append("independent")
        if "cluster" in held[label]:
            held[label].append("independent_clusters")

    cells: dict[Cell, Any] = {}
    methods, tried = components["methods"], set()
    sizes = _sizes(config["sizes"], list(map(traits_of, methods.values())))
    for (n, p), covariates in itertools.product(sizes, config["models"] or config["covariates"]):
        if outside := [j for one in config["contrasts"].values() for j in one if int(j) >= p]:
            refuse("a position in contrasts", f"below p = {p}", outside[0])
        replicates: dict[object, Replicate] = {}
        model = components["models"].get(covariates)
        own = sparsity if model is None or "s" in model.asks else [None]
        for s, pattern, errors in itertools.product(own, config["patterns"] or [""], held):
            if s is not None and s > p:
                refuse("sparsity", f"at most p = {p}", s)
            cell = Cell(n, p, s, covariates, errors, pattern, wanted[0])
            recipe = recipe_for(config, components, cell, next(iter(methods)))
            if recipe.matrix not in replicates:
                replicates[recipe.matrix] = Replicate(recipe, 0)
            targets = describe_targets(recipe, replicates[recipe.matrix])
            sample = replicates[recipe.matrix].sample(recipe)
            facts = tuple(replicates[recipe.matrix].facts)
            _require_facts(
                methods, facts, covariates, is_shuffled=bool(model and config["shuffle"])
            )
            for label, method in methods.items():
                sample.family.require(label, traits_of(method))
            if sample.family == LINEAR and len(set(sample.y)) == 2:
                notes[errors or covariates] = (
                    f"Under {errors or covariates}, y has only two values, and the methods fit a "
                    'linear model. For a logistic one, a model returns "family": "binomial".'
                )
            for method in methods.values() if not cells else ():
                _try_estimator(method, replicates[recipe.matrix].problem(recipe))
            if (errors or covariates) not in tried and config["replicates"] > 1:
                tried.add(errors or covariates)
                require_fresh_noise(recipe)
            for invariance in wanted:
                lacks_groups = invariance in CLUSTERED and sample.groups is None
                if invariance in held[errors] and lacks_groups:
                    how = (
                        f"errors.{errors} must return (errors, groups)"
                        if errors
                        else f"models.{covariates} must return groups"
                    )
                    raise InputError(f"for the invariance {invariance}, {how}")
                if invariance in held[errors] or (misspecified and not lacks_groups):
                    cells[cell._replace(invariance=invariance)] = *targets, facts
    if not cells:
        have = "; ".join(f"{label} has {', '.join(names)}" for label, names in held.items())
        raise InputError(
            f"no valid cell: none of the errors has one of invariances={','.join(wanted)} "
            f"({have}); change either, or set misspecified=true"
        )
    return cells


def _require_facts(
    methods: Mapping[str, Component], facts: Sequence[str], law: str, *, is_shuffled: bool
) -> None:
    """Refuse a method that cannot be given what it asks for under this law or model."""
    require_no_misspelling(law, facts, {name for one in methods.values() for name in one.asks})
    for label, method in methods.items():
        try:
            require_values("methods", method.asks, facts)
        except InputError as error:
            raise InputError(f"methods.{label}.{error} under {law}") from error
        asked = method.asks.keys() & set(facts)
        if both := asked.intersection(OFFERED["methods"]):
            raise InputError(f"{label} asks for {min(both)}, which {law} and rrsim both supply")
        if is_shuffled and asked:
            raise InputError(
                f"{label} asks for {min(asked)}, which shuffle cannot put in the order of X; "
                "shuffle the columns in the model instead"
            )


def _try_estimator(method: Component, problem: Problem) -> None:
    if method.digest not in _tried and isinstance(method.source.load(), Estimator):
        try:
            with warnings.catch_warnings(action="ignore"):
                built(method).try_out(problem)
        except InputError as error:
            raise InputError(f"methods.{method.label}: {error}") from error
        _tried.add(method.digest)


def _replicate_limits(limits: Any, methods: Iterable[str]) -> dict[tuple[str, str | None], int]:
    """The limit for each (method, size); a size of None stands for all."""
    if not isinstance(limits, dict):
        refuse("replicate_limits", "a mapping from methods to counts", limits)
    result = {}
    for method, limit in limits.items():
        # A built-in name is allowed even if it is not run, so an experiment's limits can stay.
        choice(
            "a key of replicate_limits", method, dict.fromkeys([*methods, *available("methods")])
        )
        for size, count in limit.items() if isinstance(limit, dict) else [(None, limit)]:
            if size is not None and not re.fullmatch(r"n\d+_p\d+", str(size)):
                refuse(f"a size in replicate_limits.{method}", "written like n50_p100", size)
            if count is not None:
                result[method, size] = whole_number(f"replicate_limits.{method}", count, 0)
    return result


def _series(
    config: Mapping[str, Any], components: Components, notes: dict[str, str]
) -> Iterator[tuple[Series, Recipe]]:
    replicates = whole_number("replicates", config["replicates"], 1, MAX_REPLICATES)
    limits = _replicate_limits(config["replicate_limits"], components["methods"])
    for group in ("methods",) if config["models"] else set(GROUPS) - {"models"}:
        if not config[group]:
            refuse(group, "a list with at least one entry", [])
    designs = config["designs"] if config["fixed"] else 0
    found = False
    for cell, (targets, grouping, facts) in _cells(config, components, notes).items():
        for label in components["methods"]:
            limit = limits.get(
                (label, f"n{cell.n}_p{cell.p}"), limits.get((label, None), replicates)
            )
            if limit:
                found = True
                recipe = recipe_for(config, components, cell, label)._replace(targets=targets)
                count = min(limit, replicates)
                series = Series(cell, label, recipe.key, count, targets, (), grouping, designs)
                yield series._replace(facts=facts), recipe
    if not found:
        raise InputError("replicate_limits leaves no method with a replicate to run")


def output_folder(config: Mapping[str, Any]) -> Path:
    """The folder that `output` names."""
    output = config.get("output")
    if isinstance(output, bool) or not isinstance(output, str | int) or output == "":
        refuse("output", "the path of a folder", output)
    try:
        name = os.fsencode(str(output))
    except UnicodeEncodeError:  # as under an ASCII locale
        name = str(output).encode(errors="surrogateescape")
    return Path(os.fsdecode(name)).expanduser()


def _execution(config: Mapping[str, Any]) -> Execution:
    jobs, scheduler = config["jobs"], config["scheduler"]
    backend = choice("backend", config["backend"], ("loky", "dask"))
    if scheduler is not None:
        if not isinstance(scheduler, str) or not re.fullmatch(r"(\w+://)?[^/\s]+:\d+", scheduler):
            refuse("scheduler", "an address like tcp://HOST:PORT", scheduler)
        if backend != "dask":
            raise InputError("scheduler needs backend=dask")
    match = re.fullmatch(r"(\d+)/(\d+)", "1/1" if config["shard"] is None else str(config["shard"]))
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        refuse("shard", "I/N with I from 1 to N, such as 2/8", config["shard"])
    timeout = config["timeout"]
    return Execution(
        output=output_folder(config),
        jobs=worker_count("jobs", jobs),
        backend=backend,
        scheduler=scheduler,
        shard=(int(match[1]), int(match[2])),
        dry_run=flag("dry_run", config["dry_run"]),
        timeout=None if timeout is None else number("timeout", timeout, 0),
        recompute=_recomputed(config["recompute"], config["methods"]),
        retry_failures=flag("retry_failures", config["retry_failures"]),
    )


def _recomputed(value: Any, labels: Iterable[str]) -> tuple[str, ...]:
    """The labels that `recompute` names. A method's name stands for all its variants too."""
    names = {label: (label, label.partition("[")[0]) for label in labels}
    known = dict.fromkeys(itertools.chain(*names.values()))
    wanted = {choice("recompute", name, known) for name in listed("recompute", value, empty=True)}
    return tuple(label for label, either in names.items() if wanted.intersection(either))
