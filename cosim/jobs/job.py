"""A job that needs no shared files: a user's controller travels with it, and what it writes comes back."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from controllers.registry import controller_file
from cosim.jobs.sources import Sources, sources_of
from cosim.results.files import writing

_Result = TypeVar("_Result", covariant=True)
_Controller = TypeVar("_Controller")

Files = dict[Path, bytes]


@dataclass(frozen=True)
class Carried:
    """A controller from a file, with its code as it was when the job was made."""

    file: Path
    suffix: str
    """`:Class`, or nothing for an FMU."""
    sources: Sources

    @contextmanager
    def placed(self) -> Iterator[str]:
        """In its own folder a controller also finds its data files. Elsewhere it runs from a copy."""
        if sources_of(self.file) == self.sources:
            yield f"{self.file}{self.suffix}"
            return
        with tempfile.TemporaryDirectory() as folder:
            write_files({Path(folder, path): code for path, code in self.sources.items()})
            yield f"{Path(folder, self.file.name)}{self.suffix}"


def carried(controller: _Controller) -> _Controller | Carried:
    """Any controller, as the argument of a `Job`."""
    if not isinstance(controller, str) or (file := controller_file(controller)) is None:
        return controller
    suffix = f":{controller.rpartition(':')[2]}" if file.suffix == ".py" else ""
    return Carried(file.absolute(), suffix, sources_of(file))


@dataclass(frozen=True)
class Folder:
    """Where a job writes. On a cluster it is given an empty folder of that name, whose files are fetched."""

    path: Path


class Job(Generic[_Result]):
    """Like `functools.partial`. The function is given a `Carried` as a name, and a `Folder` as a path."""

    def __init__(self, function: Callable[..., _Result], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def __call__(self) -> _Result:
        return self._call(lambda folder: folder.path)

    def abroad(self) -> tuple[_Result, Files]:
        """The result on another machine, and the files to write at home."""
        with tempfile.TemporaryDirectory() as root:
            folders = (argument for argument in self.arguments if isinstance(argument, Folder))
            stand_ins = {folder: Path(root, str(n), folder.path.name) for n, folder in enumerate(folders)}
            result = self._call(stand_ins.__getitem__)
            return result, {
                folder.path / file.relative_to(stand_in): file.read_bytes()
                for folder, stand_in in stand_ins.items()
                for file in stand_in.rglob("*")
                if file.is_file()
            }

    def _call(self, path_of: Callable[[Folder], Path]) -> _Result:
        with ExitStack() as stack:

            def given(argument: object) -> object:
                if isinstance(argument, Carried):
                    return stack.enter_context(argument.placed())
                return path_of(argument) if isinstance(argument, Folder) else argument

            return self.function(*map(given, self.arguments))


def write_files(files: Files) -> None:
    for path, content in files.items():
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
