"""Where a packed study has each of the user's files, and hiding every other path of the machine."""

import os
import posixpath
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

_LETTER = r"""[^\s"'`‘’“”,;:()<>\[\]{}|]"""
_WORD = r"""[^\s"'`‘’“”,;:()<>\[\]{}|/\\=]"""
#: The start of a path that is absolute on some system, or that leaves the working folder.
_START = rf"(?:/+|\\\\+|[A-Za-z]:[\\/]+|~\w*[\\/]|(?:\.[\\/])?\.\.[\\/]+)(?={_WORD})"
#: A path ends at its closing quote. Without one, it goes on past spaces if a separator follows.
_PATH = re.compile(
    rf"""
    \bhttps?://\S+
    | (?<=["'`‘“]) (?P<quoted> {_START} [^"'`’”\n]* (?=["'`’”]) )
    | (?P<before> (?<!\w)-[A-Za-z]+? | \\[nt] | (?<![\w.)\]}}/\\]) )  # as in -L/usr/lib
      (?P<bare> {_START} (?: {_LETTER} | (?:[ ](?![-~.]){_WORD}+){{1,3}} (?=[\\/]) )* )
    """,
    re.VERBOSE,
)


class Project:
    """The folder in which a study ran, and the folders of its code."""

    def __init__(self, home: Path, code: Iterable[Path]) -> None:
        self.home = home
        # A file in the user's home folder does not make a project of all that is there.
        folders = {file.parent for file in code if not Path.home().is_relative_to(file.parent)}
        self.folders = [folder for folder in (home, *sorted(folders)) if folder.name]

    def __contains__(self, path: Path) -> bool:
        return any(path.is_relative_to(folder) for folder in self.folders)


class Places:
    """The names in an archive. Files in and beside the working folder keep their layout."""

    def __init__(self, project: Project, files: Collection[Path], reached: Iterable[Path]) -> None:
        """So do those that the user has `reached` by a relative path, however far that climbs."""
        self._project, home = project, project.home
        near = list(reached)
        if not Path.home().is_relative_to(home):  # whose name is the user's
            near += [file for file in files if file.is_relative_to(home.parent)]
        self._roots = {Path(os.path.commonpath([home, *near])): "code"}
        for file in sorted(files, key=lambda path: len(path.parts)):
            if self.name(file) is None:
                self._roots[file.parent] = f"code/elsewhere{len(self._roots)}"
        self.home = str(self.name(home))
        self._known = {str(path): self._from_home(path) for path in (*project.folders, *files)}
        self._kept = set(self._known.values())
        self._numbers: dict[str, int] = {}

    def name(self, path: Path) -> str | None:
        """Its place in the archive, if its folder has one."""
        for root, prefix in self._roots.items():
            if path.is_relative_to(root):
                return Path(prefix, path.relative_to(root)).as_posix()
        return None

    def _from_home(self, path: Path) -> str:
        return posixpath.relpath(str(self.name(path)), self.home)

    def rename(self, path: Path, text: str | None = None) -> None:
        """Let a path be written as `text`, or else as a number. Its end is then known for sure."""
        if path.name:
            self._known.setdefault(str(path), text or self._numbered(str(path)))

    def hidden(self, value: Any) -> Any:
        """A text or a config, with the project's paths made relative and all others numbered."""
        if isinstance(value, dict):
            return {key: self.hidden(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.hidden(item) for item in value]
        if not isinstance(value, str) or not {"/", "\\"}.intersection(value):
            return value
        for path in sorted((one for one in self._known if one in value), key=len, reverse=True):
            text = self._known[path].replace("\\", r"\\")
            value = re.sub(rf"{re.escape(path)}(?![\w-]|\.\w)", text, value)
        return _PATH.sub(self._replacement, value)

    def _replacement(self, match: re.Match[str]) -> str:
        path = match["quoted"] or match["bare"]
        if not path or path in self._kept:
            return match[0]
        if path.startswith("."):
            is_harmless = Path(os.path.normpath(self._project.home / path)) in self._project
        else:  # as in "‖x‖ /n"
            is_harmless = bool(re.fullmatch(r"/+\w+", path)) and not os.path.lexists(path)
        return match[0] if is_harmless else (match["before"] or "") + self._numbered(path)

    def _numbered(self, path: str) -> str:
        """So that the points of a sweep over files stay apart."""
        return f"<path {self._numbers.setdefault(path, len(self._numbers) + 1)}>"
