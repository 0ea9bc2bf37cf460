"""A user's Python files: read once, carried to workers, and kept apart from other users' files."""

import ast
import atexit
import contextlib
import hashlib
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import module_from_spec, resolve_name, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from rrsim.system.caches import cache_folder, caching_in
from rrsim.system.digest import digest


def imported_names(source: bytes, path: Path) -> Iterator[str]:
    """Everything that an import statement anywhere in a file might name."""
    package = ".".join(path.parts[:-1])
    for node in ast.walk(ast.parse(source, path)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


@dataclass(frozen=True)
class Bundle:
    """A user's file with the others that it imports or sources, as they were when a run began."""

    folder: str
    main: str
    files: tuple[tuple[str, bytes], ...]  #: each path relative to the folder, and its content

    @classmethod
    def collect(cls, path: Path, folder: Path) -> "Bundle":
        """Read `path`, and follow its imports within `folder`."""
        files: dict[str, bytes] = {}
        main = path.relative_to(folder)
        pending = [main]
        while pending:
            file = pending.pop()
            if file.as_posix() in files or not (folder / file).is_file():
                continue
            files[file.as_posix()] = content = (folder / file).read_bytes()
            for parts in (name.split(".") for name in imported_names(content, file)):
                for depth in range(len(parts) if parts[0] != "rrsim" else 0):
                    stem = Path(*parts[: depth + 1])
                    pending += [stem.with_suffix(".py"), stem / "__init__.py"]
        return cls(str(folder), main.as_posix(), tuple(sorted(files.items())))

    @property
    def digest(self) -> str:
        """A hash of the files' content, wherever they lie."""
        return digest([(name, hashlib.sha256(content).hexdigest()) for name, content in self.files])

    def is_on_disk(self) -> bool:
        """Whether the folder has these very files."""
        paths = {Path(self.folder, name): content for name, content in self.files}
        return all(path.is_file() and path.read_bytes() == one for path, one in paths.items())

    def copy(self) -> Path:
        """A temporary folder of the same name, with these files."""
        folder = _temporary_folder() / Path(self.folder).name
        for name, content in self.files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder


def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="rrsim-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


class _Loader(SourceFileLoader):
    """Runs a file as the bundle has it, whatever the disk or its bytecode say by now."""

    content: bytes

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.content, self.path, "exec", dont_inherit=True)


class Modules:
    """A bundle's modules. They are in `sys.modules` only while they are `active`.

    So two folders can each have a `utils`, and neither is confused with one of the caller's.
    """

    def __init__(self, bundle: Bundle) -> None:
        self._files, self._folder = dict(bundle.files), Path(bundle.folder)
        if not all((self._folder / name).is_file() for name in self._files):  # another machine
            self._folder = bundle.copy()
        self._compiled = None
        if any(b"numba" in content for content in self._files.values()):
            self._compiled = cache_folder(self._folder, bundle.digest) or _temporary_folder()
        neighbours = self._files.keys() - {Path(bundle.main).name}
        self._names = {Path(name).parts[0].removesuffix(".py") for name in neighbours}
        self._loaded: dict[str, ModuleType] = {}

        # Its name is unique, so the main module can stay in `sys.modules`.
        spec = self._spec(
            f"_rrsim_user_{digest(bundle.digest, bundle.main, bundle.folder)}", bundle.main
        )
        self.main = sys.modules[spec.name] = module_from_spec(spec)
        if "/" in bundle.main:  # for relative imports
            self.main.__package__, self.main.__spec__ = ".".join(Path(bundle.main).parts[:-1]), None
        with self.active():
            self.main.__loader__.exec_module(self.main)  # type: ignore[union-attr]

    def _spec(self, name: str, file: str) -> Any:
        loader = _Loader(name, str(self._folder / file))
        loader.content = self._files[file]
        return spec_from_file_location(name, loader.path, loader=loader)

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        """Python's import system asks this first."""
        stem = name.replace(".", "/")
        files = [file for file in (f"{stem}/__init__.py", f"{stem}.py") if file in self._files]
        return self._spec(name, files[0]) if files and stem.split("/")[0] in self._names else None

    def _take_out(self) -> dict[str, ModuleType]:
        """Remove the modules that have one of the bundle's names, and return them."""
        if not self._names:
            return {}
        packages = tuple(
            f"{name}." for name in self._names if hasattr(sys.modules.get(name), "__path__")
        )
        inner = (
            [name for name in list(sys.modules) if name.startswith(packages)] if packages else []
        )
        return {
            name: sys.modules.pop(name) for name in (*self._names, *inner) if name in sys.modules
        }

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Run the bundle's code inside this."""
        hidden, before = self._take_out(), len(sys.modules) + len(self._loaded)
        sys.modules.update(self._loaded)
        sys.meta_path.insert(0, self)
        sys.path.insert(0, str(self._folder))
        try:
            with caching_in(self._compiled) if self._compiled else contextlib.nullcontext():
                yield
        finally:
            sys.meta_path.remove(self)
            with contextlib.suppress(ValueError):
                sys.path.remove(str(self._folder))
            for name in list(sys.modules)[before:] if len(sys.modules) > before else ():
                # A neighbour that no import statement names, as with `importlib.import_module`.
                file = getattr(sys.modules.get(name), "__file__", None)
                if file == str(self._folder / f"{name}.py"):
                    self._names.add(name)
            self._loaded = self._take_out()
            sys.modules.update(hidden)


class Enclosed:
    """A callable of a bundle's, whose imports find its own neighbours whenever it runs."""

    def __init__(self, function: Any, modules: Modules) -> None:
        self._function, self._modules = function, modules

    def __call__(self, *arguments: Any, **given: Any) -> Any:
        with self._modules.active():
            return self._function(*arguments, **given)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._function, name)


@cache
def modules_of(bundle: Bundle) -> Modules:
    """Import a bundle, once per process and content."""
    return Modules(bundle)
