"""Files and folders that appear whole or not at all, and never in the place of someone else's."""

import os
import shutil
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fnmatch import fnmatch
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from rlmsa.problem.errors import InputError


class BusyError(InputError):
    """Another command has reserved the place."""


@contextmanager
def reserved(path: Path, name: object = None) -> Iterator[Path]:
    """Keeps other commands from writing there meanwhile. The lock ends with its process."""
    file = path.resolve().parent / f".{path.resolve().name}.lock"
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(file, timeout=0))
            held.callback(_discard, file)
        except Timeout:
            raise BusyError(
                f"{name or path}: another rlmsa command is writing there. Wait for it to end, or "
                "choose another place."
            ) from None
        except (OSError, NotImplementedError):
            # Where no lock can be had, `creating` still replaces nothing.
            pass
        yield path


@contextmanager
def fresh_name(parent: Path, stem: str) -> Iterator[Path]:
    """Reserves a name that carries the time and is not taken."""
    first = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    with ExitStack() as held:
        for number in count(1):
            path = parent / (first if number == 1 else f"{first}-{number}")
            with suppress(BusyError):
                if not held.enter_context(reserved(path)).exists():
                    break
        yield path


@contextmanager
def new_output(path: Path, cure: str) -> Iterator[Path]:
    """Yields a draft for a place that must be free now, and is reserved until it is written."""
    with reserved(path):
        require_free(path, cure)
        with creating(path) as draft:
            yield draft


@contextmanager
def creating(path: Path, replaceable: Collection[str] = ()) -> Iterator[Path]:
    """Like `replacing`, for a place that was free, or held only paths of these patterns. If
    anything else has come there since, the draft is kept beside it."""
    with replacing(path) as draft:
        yield draft
        if path.is_file() or (others := other_files(path, [*replaceable, f"{draft.name}*"])):
            with fresh_name(path.resolve().parent, path.resolve().name) as kept:
                shutil.move(draft, kept)
            written = path if path.is_file() else path / others[0]
            raise InputError(f"{written}: was written meanwhile, so the result is in {kept}.")


def other_files(folder: Path, patterns: Collection[str]) -> list[str]:
    """The paths in it, at any depth, that match none of the patterns."""
    paths = (path.relative_to(folder).as_posix() for path in folder.rglob("*"))
    return sorted(path for path in paths if not any(fnmatch(path, own) for own in patterns))


def require_free(folder: Path, cure: str = "Choose another folder.") -> None:
    """Fails unless output can go to `folder` without replacing anything."""
    with write_errors(folder):
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder}: exists and is not an empty folder. {cure}")
        folder.parent.mkdir(parents=True, exist_ok=True)
        probe = _beside(folder / "probe" if folder.is_dir() else folder)
        probe.mkdir()
        probe.rmdir()


@contextmanager
def write_errors(path: Path | str) -> Iterator[None]:
    """Turns a full disk or a forbidden folder into a message."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"cannot write {path}: {reason}.") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write a file or a folder at, which then takes the place of `path`."""
    path = path.resolve()
    # An empty folder may be a mount point or someone's working directory, so it is kept.
    in_place = path.is_dir() and not any(path.iterdir())
    draft, old = _beside(path / "draft" if in_place else path), _beside(path)
    try:
        with write_errors(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            if in_place and draft.is_dir():
                for child in draft.iterdir():
                    child.rename(path / child.name)
                return
            if path.is_dir() and draft.is_dir():
                path.rename(old)
            draft.replace(path)
    finally:
        for leftover in (draft, old) if path.exists() else (draft,):
            _discard(leftover)


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)


def _discard(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
