"""Where a run's folder is: on this machine, or mirrored to a storage URI."""

import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyarrow import ArrowException
from pyarrow import fs as arrow

from rlmsa.formats.atomic import creating, fresh_name, require_free, reserved
from rlmsa.problem.errors import InputError
from rlmsa.training.ray_session import in_job
from rlmsa.training.tasks.inputs import digest

_CURE = "Choose another out=, or continue that run with resume=."
_PAUSE_SECONDS = 20
_LAST_PAUSES = (0, 2, 6, 15)


class Storage:
    """Everything is written to `folder`. With a URI, `push` copies what has changed to it."""

    def __init__(self, folder: Path, uri: str | None = None) -> None:
        self.folder, self.name = folder, uri or str(folder)
        self._uri = uri
        self._pushed: dict[Path, tuple[int, int]] = {}
        self._next_try = 0.0

    def require_new(self) -> None:
        if self._uri is None:
            require_free(self.folder, _CURE)
            return
        with self._remote() as (system, root):
            if system.get_file_info(arrow.FileSelector(root, allow_not_found=True)):
                raise InputError(f"{self._uri}: already holds files. {_CURE}")
            system.create_dir(root)

    def pull(self) -> None:
        if self._uri is not None:
            with self._remote() as (system, root):
                selector = arrow.FileSelector(root, allow_not_found=True, recursive=True)
                for remote in system.get_file_info(selector):
                    if remote.is_file:
                        local = self.folder / remote.path.removeprefix(root).lstrip("/")
                        local.parent.mkdir(parents=True, exist_ok=True)
                        with system.open_input_stream(remote.path, compression=None) as stream:
                            local.write_bytes(stream.read())
            self._pushed = self._stamps()

    def push(self) -> None:
        """A failure is told once and tried again later, since training need not wait for it."""
        if self._uri is None or time.monotonic() < self._next_try:
            return
        try:
            self._upload()
        except InputError as error:
            if not self._next_try:
                print(
                    f"{error} Training goes on, and the upload will be tried again.",
                    file=sys.stderr,
                )
            self._next_try = time.monotonic() + _PAUSE_SECONDS
        else:
            self._next_try = 0

    def push_last(self) -> None:
        """Fails if the files cannot be uploaded, after keeping them on this machine."""
        for pause in _LAST_PAUSES if self._uri else ():
            time.sleep(pause)
            try:
                return self._upload()
            except InputError as error:
                failure = error
        if self._uri:
            with fresh_name(_base() / "outputs", "sweep") as kept, creating(kept) as draft:
                shutil.copytree(self.folder, draft)
            raise InputError(f"{failure} The run is kept in {kept}.")

    def _upload(self) -> None:
        stamps = self._stamps()
        changed = [path for path, stamp in stamps.items() if self._pushed.get(path) != stamp]
        with self._remote() as (system, root):
            # An object store has no folders, and shows an object only once it is whole.
            folders = system.type_name not in ("s3", "gcs")
            # In the order written, so that a result never arrives before the files it vouches for.
            for path in sorted(
                changed, key=lambda path: (stamps[path][0], path.name == "result.json")
            ):
                target = f"{root}/{path.as_posix()}"
                if folders:
                    system.create_dir(target.rpartition("/")[0])
                with system.open_output_stream(
                    target + ".part" * folders, compression=None
                ) as stream:
                    stream.write((self.folder / path).read_bytes())
                if folders:
                    system.move(f"{target}.part", target)
                self._pushed[path] = stamps[path]
            for path in self._pushed.keys() - stamps.keys():
                with suppress(FileNotFoundError):
                    system.delete_file(f"{root}/{path.as_posix()}")
                del self._pushed[path]

    def _stamps(self) -> dict[Path, tuple[int, int]]:
        files = {path: path.stat() for path in self.folder.rglob("*") if path.is_file()}
        return {p.relative_to(self.folder): (s.st_mtime_ns, s.st_size) for p, s in files.items()}

    @contextmanager
    def _remote(self) -> Iterator[tuple[arrow.FileSystem, str]]:
        try:
            system, root = arrow.FileSystem.from_uri(self._uri)
            yield system, root.rstrip("/")
        except (OSError, ArrowException) as error:
            cause = str(error).splitlines()[0].rstrip(".")
            raise InputError(f"cannot use {self._uri}: {cause}.") from None


def _base() -> Path:
    return Path.home() / "rlmsa" if in_job() else Path()


@contextmanager
def open_storage(location: str | None) -> Iterator[Storage]:
    """Reserved for one command. A URI has no locks, so it is reserved on this machine alone."""
    if location is None:
        with fresh_name(_base() / "outputs", "sweep") as folder:
            yield Storage(folder)
    elif "://" in location:
        stand_in = Path(tempfile.gettempdir(), f"rlmsa-{digest(location.rstrip('/'))}")
        with reserved(stand_in, location), tempfile.TemporaryDirectory(prefix="rlmsa-run-") as own:
            yield Storage(Path(own), location)
    else:
        with reserved(_base() / Path(location).expanduser()) as folder:
            yield Storage(folder)
