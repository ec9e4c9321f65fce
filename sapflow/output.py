"""Writing results so that nothing is lost: all files or none, and never over an input.

A folder's files cannot be renamed together, but one symbolic link can be. So `publish` writes the new files into a
hidden work folder and keeps the earlier ones there too. It turns each public name into a link through `current`, which
shows the same content as before, points `current` at the new files in one rename, and then puts the real files in
place of the links. After every step the public names show one whole run.

Where there are no symbolic links, every earlier file is moved out before any new one is moved in. A kill in that
instant leaves part of one run, never a mix, and the next call completes it.
"""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from sapflow.errors import SapflowError
from sapflow.filesystem import WINDOWS, locked, move, remove, sync

_WORK = ".sapflow-writing"
_LIST = ".sapflow-files"  # in each subfolder: what sapflow wrote there, and so may remove


def publish(
    folder: Path, files: dict[str, bytes], *, replaces: Iterable[str] = (), protect: Iterable[Path] = ()
) -> None:
    """Write all of `files` into `folder`, or none.

    `replaces` names what an earlier run may have left: files, or subfolders, of which only sapflow's own files go.
    """
    files = files | _lists(files)
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            swap = _Swap(folder.resolve())
            swap.settle()
            remove(swap.work)
            names = list(dict.fromkeys([*files, *_earlier(folder, replaces)]))
            _refuse_overwriting([folder / _inside(name) for name in names], protect)
            try:
                swap.stage(files)
                swap.switch(names)
            finally:
                swap.settle()
                with suppress(OSError):  # The outcome stands, and the next call removes what is left.
                    remove(swap.work)


def write_file(path: Path, content: bytes, *, protect: Iterable[Path] = ()) -> None:
    """Write one file: afterwards it is either as it was, or whole."""
    with _explained(path):
        _refuse_overwriting([path], protect)
        if path.exists() and not path.is_file():  # a pipe or a terminal
            path.write_bytes(content)
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        staged = target.with_name(f".sapflow-{secrets.token_hex(6)}")
        try:
            _write(staged, content, like=target)
            move(staged, target)
        finally:
            remove(staged)
        sync(target.parent)


def path_from(folder: Path, file: Path) -> str:
    """As a file in `folder` should name it: relative, unless it is on another drive."""
    source, start = file.parent.resolve() / file.name, folder.resolve()
    return (Path(os.path.relpath(source, start)) if source.anchor == start.anchor else source).as_posix()


class _Swap:
    """The exchange of one run's files for another's. Its whole state is on disk, so any later call can finish it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.work = folder / _WORK
        self.old, self.new, self.current = self.work / "old", self.work / "new", self.work / "current"
        self.begun, self.moved_out = self.work / "begun", self.work / "moved-out"

    def stage(self, files: dict[str, bytes]) -> None:
        self.old.mkdir(parents=True)
        self.new.mkdir()
        for name, content in files.items():
            (self.new / name).parent.mkdir(parents=True, exist_ok=True)
            _write(self.new / name, content, like=self.folder / name)

    def switch(self, names: list[str]) -> None:
        linked = self._link_current()
        for name in names:
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.old / name).parent.mkdir(parents=True, exist_ok=True)
        earlier = [name for name in names if (self.folder / name).exists()]
        for name in earlier if linked else ():
            _duplicate(self.folder / name, self.old / name)
        self.begun.touch()
        for inner, _, _ in os.walk(self.work):
            sync(Path(inner))
        if linked:
            for name in names:
                public = self.folder / name
                self._point(public, os.path.relpath(self.current / name, public.parent.resolve()))
            self._sync_public(names)
            self._point(self.current, self.new.name)
        else:
            for name in earlier:
                with _explained(self.folder / name):  # such as a table that is open in Excel
                    move(self.folder / name, self.old / name)
            self._sync_public(names)
            self.moved_out.touch()
        sync(self.work)

    def settle(self) -> None:
        """Leave plain files of one run: the new one if the switch was made, or else the earlier one."""
        if self.begun.exists():
            switched = self.moved_out.exists() or (self.current.is_symlink() and self.current.readlink().name == "new")
            kept = self.new if switched else self.old
            names = sorted({*_files_under(self.old), *_files_under(self.new)})
            for name in names:
                public = self.folder / name
                ours = public.is_symlink() and _WORK in public.readlink().parts
                if (kept / name).exists() and (ours or not public.exists()):
                    move(kept / name, public)
                elif ours:
                    public.unlink()
            self._sync_public(names)
            for subfolder in {PurePosixPath(name).parent for name in names if "/" in name}:
                with suppress(OSError):  # It stays unless it is empty.
                    (self.folder / subfolder).rmdir()
            self.begun.unlink()
            sync(self.work)

    def _link_current(self) -> bool:
        """Whether links can make the exchange. Windows cannot rename over a link to a folder."""
        if not WINDOWS:
            with suppress(OSError):
                self.current.symlink_to(self.old.name, target_is_directory=True)
                return True
        return False

    def _point(self, path: Path, target: str) -> None:
        link = self.work / "link"
        link.symlink_to(target)
        link.replace(path)

    def _sync_public(self, names: list[str]) -> None:
        for parent in {(self.folder / name).parent for name in names}:
            sync(parent)


def _lists(files: Iterable[str]) -> dict[str, bytes]:
    lists: dict[str, bytes] = {}
    for subfolder, slash, name in (file.partition("/") for file in files):
        if slash:
            key = f"{subfolder}/{_LIST}"
            lists[key] = lists.get(key, b"") + f"{name}\n".encode()
    return lists


def _earlier(folder: Path, replaces: Iterable[str]) -> Iterator[str]:
    for name in (name.rstrip("/") for name in replaces):
        if (folder / name).is_file():
            yield name
        elif (listing := folder / name / _LIST).is_file():
            listed = [*listing.read_text("utf-8", errors="replace").splitlines(), _LIST]
            yield from (f"{name}/{each}" for each in listed if (folder / name / each).is_file())


def _inside(name: str) -> str:
    if "\\" in name or {"", ".", ".."} & set(name.split("/")):
        raise SapflowError(f"Cannot write or remove `{name}`: it is not a name inside the output folder.")
    return name


def _refuse_overwriting(paths: list[Path], protect: Iterable[Path]) -> None:
    inputs = [each for each in protect if each.exists()]
    for path in paths:
        if path.is_dir():
            raise SapflowError(f"Cannot write {path}: a folder has that name. Move it, or write somewhere else.")
        if path.exists() and any(path.samefile(each) for each in inputs):
            raise SapflowError(f"Will not overwrite {path}: it is an input. Rename it, or write somewhere else.")


def _files_under(folder: Path) -> Iterator[str]:
    return (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def _write(path: Path, content: bytes, like: Path) -> None:
    with path.open("xb") as file:
        with suppress(OSError):  # A file that was kept private stays so.
            shutil.copymode(like, path)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _duplicate(path: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(path.resolve())
    except OSError:
        _write(copy, path.read_bytes(), like=path)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        reason = "a file is in the way" if isinstance(error, FileExistsError) else getattr(error, "strerror", None)
        raise SapflowError(
            f"Cannot write {path}: {reason or error}. Check the path, the free space and the permissions, and close "
            "any program that has the output open."
        ) from None
