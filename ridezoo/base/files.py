"""Safe file handling: atomic writes, content hashes, and the user's cache folder."""

import atexit
import codecs
import errno
import functools
import hashlib
import json
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import platformdirs

from ridezoo.base.errors import FormatError, InputError, WriteError, warn
from ridezoo.base.locks import locked

_DISK_FAULTS = {
    getattr(errno, name, None) for name in ("ENOSPC", "EDQUOT", "EFBIG", "EROFS", "EACCES", "EIO", "EISDIR")
} - {None}
_SCRATCH = re.compile(r"\.[0-9a-f]{12}\.part(\.\w+)?")
_own_caches: set[Path] = set()


def user_path(path: str | os.PathLike[str]) -> Path:
    """Return a path that a user gave, with `~` as their home. A shell leaves it as it is in `--out=~/results`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path.expanduser raises for a name such as ~draft)


def cache_dir(*parts: str) -> Path:
    """Return a writable folder under `RIDEZOO_CACHE` or the user's cache, or else one that lasts for this process."""
    root = user_path(os.environ.get("RIDEZOO_CACHE") or platformdirs.user_cache_dir("ridezoo"))
    folder = root.joinpath(*parts)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        folder = _temporary_cache(root, error.strerror).joinpath(*parts)
        folder.mkdir(parents=True, exist_ok=True)
    return folder


@functools.cache
def _temporary_cache(root: Path, cause: str) -> Path:
    """Return a folder that is locked while this process lives. Remove those whose process was killed."""
    warn(
        f"Cannot write to the cache {root}: {cause}. Kernels, route tables and downloads are made anew at each start. "
        "Set RIDEZOO_CACHE to a folder that can be written."
    )
    for marker in Path(tempfile.gettempdir()).glob("ridezoo-cache-*/in-use"):
        with suppress(OSError), locked(marker.parent, wait=False) as held:
            if held and marker.parent not in _own_caches:
                shutil.rmtree(marker.parent)
    folder, stack = Path(tempfile.mkdtemp(prefix="ridezoo-cache-")), ExitStack()
    _own_caches.add(folder)
    stack.callback(shutil.rmtree, folder, ignore_errors=True)
    if stack.enter_context(locked(folder)):
        (folder / "in-use").touch()
    atexit.register(stack.close)
    return folder


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk, or the like, into an error that says so."""
    try:
        yield
    except OSError as error:
        if error.errno not in _DISK_FAULTS:
            raise
        remedy = "Close any program that has it open" if error.errno == errno.EACCES else "Free some space"
        raise WriteError(
            f"Cannot write {path}: {os.strerror(error.errno or 0)}. What was saved before is unchanged. "
            f"{remedy}, or write elsewhere."
        ) from None


@contextmanager
def atomic(path: Path, *, unless_open: bool = False) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` in one move when the block ends without an error.

    Windows cannot replace a file that a program has open. With `unless_open`, that file then stays as it is.
    """
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    try:
        with writing(path):
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            try:
                scratch.replace(path)
            except PermissionError:
                if not (unless_open and path.exists()):
                    raise
    finally:
        scratch.unlink(missing_ok=True)


def scratch_files(folder: Path, subfolders: str = ".") -> list[Path]:
    """List the files that `atomic` is writing or has left behind, in a folder or the subfolders of a glob pattern."""
    return [path for path in folder.glob(f"{subfolders}/.*.part*") if _SCRATCH.fullmatch(path.name)]


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically. The bytes of a file name that is not UTF-8 become escapes, as JSON has them."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def write_json(path: Path, content: Any) -> None:
    """Write JSON atomically."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def make_folder(path: Path) -> None:
    """Create an output folder, and make sure that it can be written to."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise InputError(f"Cannot write to the folder {path}: {error.strerror}.") from None


def encoding_of(head: bytes) -> str:
    """Name the encoding of text that begins with `head`: by its byte-order mark or zero bytes, else UTF-8."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[1:64:2].count(0) > len(head[:64]) // 4:
        return "utf-16-le"
    if head[0:64:2].count(0) > len(head[:64]) // 4:
        return "utf-16-be"
    return "utf-8-sig"


def read_text(path: Path) -> str:
    """Read a small text file in UTF-8, UTF-16 or UTF-32, with any line ending."""
    try:
        content = path.read_bytes()
        return content.decode(encoding_of(content)).replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text (byte {error.start}). Save it as UTF-8.") from None


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """Read a JSON file of ours whose `format` is at most `newest`."""
    return parse_versioned(read_text(path), path, newest)


def parse_versioned(text: str, path: Path, newest: int) -> dict[str, Any]:
    """Parse JSON that came from `path`, and check its `format`."""
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is damaged: it is not valid JSON ({error}).") from None
    if not isinstance(content, dict) or "format" not in content:
        raise InputError(f"{path} is damaged, or was not written by ridezoo: it states no format version.")
    check_format(content["format"], path, newest)
    return content


def check_format(version: Any, path: Path, newest: int) -> None:
    """Refuse a file of a format version that this release does not know."""
    if type(version) is not int or not 1 <= version <= newest:
        raise FormatError(
            f"{path} has the unknown format version {version!r}; this ridezoo reads up to {newest}. "
            "If a newer ridezoo wrote it, upgrade."
        )


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file's content."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def text_hash(*parts: object) -> str:
    """Return a short hash of some values, for naming a cache entry."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
