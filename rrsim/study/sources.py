"""The source code behind a law or a method: noticing edits to it, and carrying it to workers."""

import ast
import atexit
import contextlib
import hashlib
import importlib
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.util import cache_from_source, find_spec, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any


def digest(*parts: Any) -> str:
    """A short hash of JSON-like values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def _imported_names(tree: ast.AST, package: str) -> Iterator[str]:
    """Everything that an import statement anywhere in a module might name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)


@cache
def _own_module(name: str) -> tuple[str, tuple[str, ...]]:
    """One of rrsim's modules without comments, layout or docstrings, and those it imports."""
    try:
        spec = find_spec(name)
    except ModuleNotFoundError:  # the name of a function or class, not of a module
        spec = None
    if spec is None or spec.origin is None or spec.submodule_search_locations:
        return "", ()
    tree = ast.parse(Path(spec.origin).read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
            node
        ):
            node.body[0] = ast.Pass()
    imports = _imported_names(tree, spec.parent or "")
    return ast.unparse(tree), tuple(other for other in imports if other.startswith("rrsim."))


@cache
def own_code_digest(module: str, skipping: str = "") -> str:
    """A hash of the code of one of rrsim's modules, and of all those that it imports."""
    code: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in code and name != skipping:
            code[name], imports = _own_module(name)
            pending += imports
    return digest(sorted(filter(None, code.values())))


@dataclass(frozen=True)
class Bundle:
    """A user's Python file with the neighbours that it imports, as they were when a run began."""

    folder: str
    main: str
    files: tuple[tuple[str, bytes], ...]  #: each path relative to the folder, and its content

    @classmethod
    def collect(cls, path: Path, folder: Path | None = None) -> "Bundle":
        """Read `path`, and follow its imports within `folder`, which by default is its own."""
        folder = folder or path.parent
        files: dict[str, bytes] = {}
        pending = [path]
        while pending:
            file = pending.pop()
            relative = file.relative_to(folder)
            if relative.as_posix() in files or not file.is_file():
                continue
            files[relative.as_posix()] = content = file.read_bytes()
            for name in _imported_names(ast.parse(content, file), ".".join(relative.parts[:-1])):
                parts = name.split(".")
                if parts[0] != "rrsim":
                    for depth in range(1, len(parts) + 1):
                        stem = folder.joinpath(*parts[:depth])
                        pending += [stem.with_suffix(".py"), stem / "__init__.py"]
        return cls(str(folder), path.relative_to(folder).as_posix(), tuple(sorted(files.items())))

    @property
    def digest(self) -> str:
        """A hash of the files' content, wherever they lie."""
        return digest([(name, hashlib.sha256(content).hexdigest()) for name, content in self.files])

    def _materialise(self) -> Path:
        """A folder with exactly these files: the original, or else a temporary copy."""
        folder = Path(self.folder)
        if all(
            (folder / name).is_file() and (folder / name).read_bytes() == content
            for name, content in self.files
        ):
            return folder
        folder = Path(tempfile.mkdtemp(prefix="rrsim-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, content in self.files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder

    def load(self) -> ModuleType:
        """Import the main file, once per process and content."""
        name = f"_rrsim_user_{digest(self.digest, self.main, self.folder)}"
        if name in sys.modules:
            return sys.modules[name]
        folder = self._materialise()
        sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
        importlib.invalidate_caches()
        for file, _ in self.files:  # an earlier version of a neighbour may be loaded, or compiled
            if file != self.main:
                sys.modules.pop(
                    file.removesuffix(".py").removesuffix("/__init__").replace("/", "."), None
                )
                _remove_bytecode(folder / file)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(folder / self.main)
        module.__package__ = ".".join(Path(self.main).parts[:-1])
        try:
            exec(compile(dict(self.files)[self.main], module.__file__, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        return module


def _remove_bytecode(source: Path) -> None:
    """Python trusts bytecode of the same size and second, which a quick edit can leave in place."""
    with contextlib.suppress(OSError):
        Path(cache_from_source(str(source))).unlink()
