"""A function in an R file, as a method, a model or a measure."""

import os
import re
import threading
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from rrsim.interface.answers import OF_ALL_COLUMNS, RESULTS, checked_support
from rrsim.interface.checks import suggestion
from rrsim.interface.clock import correct_clock
from rrsim.interface.errors import DegenerateFitError, InputError
from rrsim.interface.labels import label_order
from rrsim.interface.problem import Problem
from rrsim.loading.bundle import Bundle
from rrsim.loading.options import REQUIRED, Options
from rrsim.loading.r.code import without_comments
from rrsim.loading.r.process import RError, RProcess

#: A `source` that loading the file may not reach, as one inside a function.
_SOURCED = re.compile(r"""source\s*\(\s*(?:file\s*=\s*)?["']([^"'\n]+)["']""")
#: These count from 1 in R.
_POSITIONS = ("position", "support")


class RWarning(UserWarning):
    """What R has warned of."""


class _Session:
    """An R that has loaded one file."""

    def __init__(self, root: Path, main: str, *, is_copy: bool = False) -> None:
        self._file, self._root, self._is_copy = root / main, root, is_copy
        self._lock = threading.Lock()
        self._start()

    def _start(self) -> None:
        self._process = RProcess(self._root if self._is_copy else None)
        # A path may be relative to the working folder, which is often one above the files.
        folders = [str(self._file.parent), str(self._root), str(self._root.parent)]
        try:
            loaded = self._process.ask(
                {"action": "load", "file": str(self._file), "folders": folders}
            )
        except BaseException:
            self._process.close()
            raise
        self.functions: dict[str, dict[str, Any]] = loaded["functions"]
        self.sourced = [Path(name) for name in loaded["sourced"]]

    def ask(self, request: dict[str, Any]) -> dict[str, Any]:
        with self._lock:
            if not self._process.is_running:
                self._start()
            try:
                return self._process.ask(request)
            except RError:
                if not self._process.is_running:  # now, so that the next trial is not charged
                    self._start()
                raise


#: For each main file, the bundle that it was last loaded from.
_sessions: dict[Path, tuple[Bundle, _Session]] = {}


def collect(path: Path) -> Bundle:
    """Load an R file, and return it with the files that it sources."""
    if path in _sessions and _sessions[path][0].is_on_disk():
        return _sessions[path][0]
    session, files = _Session(path.parent, path.name), {}
    pending = [path, *session.sourced]
    while pending:
        file = pending.pop().resolve()
        if file not in files:
            files[file] = file.read_bytes()
            for name in _SOURCED.findall(without_comments(files[file])):
                pending += [one for one in (Path(name), path.parent / name) if one.is_file()][:1]
    root = Path(os.path.commonpath([file.parent for file in files]))
    named = sorted((file.relative_to(root).as_posix(), content) for file, content in files.items())
    bundle = Bundle(str(root), path.relative_to(root).as_posix(), tuple(named))
    _sessions[path] = bundle, session
    return bundle


def _session(bundle: Bundle) -> _Session:
    path = Path(bundle.folder, bundle.main)
    if path not in _sessions or _sessions[path][0] != bundle:
        is_copy = not bundle.is_on_disk()  # on another machine, or edited since the run began
        root = bundle.copy() if is_copy else Path(bundle.folder)
        _sessions[path] = bundle, _Session(root, bundle.main, is_copy=is_copy)
    return _sessions[path][1]


def _default(value: Any) -> Any:
    if value is None or isinstance(value, dict):  # an empty one for what only R can work out
        return REQUIRED if value else value
    (value,) = np.asarray(value).tolist()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _fact(value: Any) -> Any:
    """R has no scalars, so a vector of length one stands for one."""
    if isinstance(value, dict):
        return {name: _fact(part) for name, part in value.items()}
    return np.asarray(value).item() if np.shape(value) == (1,) else value


def _named(names: list[str], positions: list[int]) -> dict[str, int]:
    """R allows names that are empty or repeated. Those are told apart by their positions."""
    if len(set(positions)) < len(positions) and len(set(names)) < len(names):
        raise InputError("targets has a position twice")
    return {
        name if name and names.count(name) == 1 else f"{name or 'beta'}_{j + 1}": j
        for name, j in zip(names, positions, strict=True)
    }


class RFunction:
    """An option such as `max.iter` is called `max_iter`, since a config's keys have no dots."""

    first_position = 1

    def __init__(self, bundle: Bundle, name: str) -> None:
        self._session, self._name = _session(bundle), name
        functions = self._session.functions
        if name not in functions:
            raise InputError(f"{bundle.main} has no function {name!r}{suggestion(name, functions)}")
        self._parameters = functions[name]
        self._in_r = {one.replace(".", "_"): one for one in self._parameters}

    def declared_options(self, arguments: int) -> Options:
        """Its parameters after the problem, the trial, or a model's sizes. It takes no rng."""
        count = max(arguments - 1, 1)
        if len(self._parameters) < count:
            first = "n and p" if count > 1 else "the problem"
            raise InputError(f"{self._name} must take {first} before any options")
        own = [pair for pair in list(self._in_r.items())[count:] if pair[1] != "..."]
        defaults = {key: _default(self._parameters[name]) for key, name in own}
        return Options(defaults, "..." in self._parameters)

    def __call__(self, given: Any, /, *sizes: int, **options: Any) -> Any:
        options = {self._in_r.get(key, key): value for key, value in options.items()}
        if sizes:
            return self._model(given, sizes, options)
        if not isinstance(given, Problem):
            return self._measure(given, options)
        if isinstance(options.get("support"), np.ndarray):  # an option of the user's is a list
            options["support"] = options["support"] + 1
        names = ("X", "y", "level", "invariance", "column_scale", "family")
        fields = {name: getattr(given, name) for name in names}
        fields["targets"] = given.targets + 1
        fields["controls"] = given.controls + 1
        fields["groups"] = None if given.groups is None else given.groups + 1
        answer = self._call("method", {"problem": fields}, options, given.rng.integers(2**31 - 1))
        if not isinstance(answer, dict):
            raise DegenerateFitError("the method must return a named list or a data frame")
        count = len(
            options["contrasts"] if np.ndim(options.get("contrasts", 0)) == 2 else given.targets
        )
        # The list may hold anything besides its results, such as the fitted model.
        for name in [name for name in answer if name not in (*RESULTS, *OF_ALL_COLUMNS)]:
            if isinstance(answer[name], list) or len(answer[name]) not in (1, count):
                warnings.warn(f"{name} is not kept: it is no number for each target", stacklevel=1)
                del answer[name]
        if "support" in answer:
            answer["support"] = checked_support(answer["support"], given.X.shape[1], first=1)
        return answer

    def _model(self, rng: np.random.Generator, sizes: Any, options: Any) -> Any:
        data = self._call(
            "model", dict(zip("np", sizes, strict=True)), options, rng.integers(2**31 - 1)
        )
        if not isinstance(data, dict):
            return data
        if family := data.pop("_family", None):
            data["family"] = family[0]
        shape, names = data.pop("_shape", None), data.pop("_names", None)
        for name in (one for one in ("X", "y", "beta", "targets") if type(data.get(one)) is list):
            raise InputError(f"{name} must be numbers, and it has text or factors")
        labels = data.pop("_labels")
        data |= _fact(data.pop("_facts") or {})
        for name, axis in (("y", "rows"), ("groups", "rows"), ("beta", "columns")):
            if labels.get(name) and labels.get(axis):
                data[name] = data[name][label_order(name, labels[name], labels[axis])]
        if shape is not None:
            data["X"] = data["X"].reshape(shape.astype(int), order="F")
        if isinstance(targets := data.get("targets"), np.ndarray):
            if not np.isin(targets, np.arange(1, sizes[1] + 1)).all():
                raise InputError(f"in R, targets are whole numbers from 1 to {sizes[1]}")
            positions = (targets.astype(int) - 1).tolist()
            data["targets"] = _named(names, positions) if names else positions
        return data

    def _measure(self, trial: Any, options: Any) -> Any:
        counted = {name: one + 1 for name, one in vars(trial).items() if name in _POSITIONS}
        seed = np.random.randint(2**31 - 1)  # noqa: NPY002 (it is seeded for the trial)
        try:
            return self._call("measure", {"trial": vars(trial) | counted}, options, seed)
        except RError as error:
            if lacking := re.search(r"the trial has no (\S+)$", str(error)):
                getattr(trial, lacking[1])
            raise

    def _call(self, kind: str, arguments: Any, options: Any, seed: Any) -> Any:
        request = {"action": "call", "kind": kind, "name": self._name, "seed": int(seed)}
        reply = self._session.ask(request | {"arguments": arguments, "options": options})
        correct_clock(reply["seconds"][0])
        for text in reply["warnings"]:
            warnings.warn(text, RWarning, stacklevel=1)
        return reply["answer"]
