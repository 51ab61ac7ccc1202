"""List the files in a folder or a zip, and unpack the notebooks among them within limits.

A name in an archive is only ever a label. Its file is written under a number of our own, so no
name can lead out of the scratch folder, and no link is ever made.
"""

import contextlib
import re
import shutil
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from .submission import MAX_BYTES

Parts = tuple[str, ...]

MAX_UNPACKED = 2_000_000_000  # bytes, from all archives together
MAX_FILES = 20_000  # in all archives together
MAX_NESTING = 3  # a student's zip, in the platform's, in the teacher's
# One student's zip has lower limits, so that it is refused before it uses up those of the class.
MAX_OWN_UNPACKED = 100_000_000
MAX_OWN_FILES = 1_000

# A browser may add an ending to a notebook's name.
_NOTEBOOK = re.compile(r"(?i)\.ipynb(\.json|\.txt)?$")
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError)
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800  # flags of a zip's entry


@dataclass(frozen=True)
class File:
    """A submitted file: a notebook with the path at which to read it, or why it is not used."""

    parts: Parts  # its folders, archives and name, from the top of the submissions
    path: Path | None = None
    fault: str = "it is not a notebook"
    unpacked: bool = False

    @property
    def label(self) -> str:
        """The name by which the teacher finds it."""
        return "/".join(self.parts)


@dataclass
class Unpacker:
    """Walks through the submissions, and counts what it unpacks into `scratch`."""

    scratch: Path
    is_own: Callable[[Parts], bool]  # whether a file or folder is one student's
    size: int = 0
    count: int = 0
    written: int = 0

    def walk(self, path: Path, parts: Parts = ()) -> Iterator[File]:
        """Give every file in a folder or a zip."""
        if path.is_symlink() and len(parts) > 1 and not _NOTEBOOK.search(path.name):
            yield File(parts, fault="it is a link, not a file")
        elif _NOTEBOOK.search(path.name):
            yield File(parts or (path.name,), path)
        elif path.is_dir():
            try:
                entries = sorted(path.iterdir())
            except OSError as error:
                yield File(parts, fault=f"it cannot be read: {error.strerror}")
                return
            for entry in entries:
                if not _is_litter(entry.name) or (not parts and self.is_own((entry.name,))):
                    yield from self.walk(entry, (*parts, entry.name))
        elif path.is_file() and (path.suffix.lower() == ".zip" or not parts):
            yield from self._archive(path, parts or (path.name,), nesting=1)
        else:
            yield File(parts)

    def _archive(self, path: Path, parts: Parts, nesting: int) -> Iterator[File]:
        try:
            archive = zipfile.ZipFile(path)
        except (*_DAMAGED, OSError):
            yield File(parts, fault="it cannot be opened as a zip")
            return
        with archive:
            entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
            own = self.is_own(parts)
            size = sum(entry.file_size for entry in entries if _NOTEBOOK.search(entry.filename))
            if own and (size > MAX_OWN_UNPACKED or len(entries) > MAX_OWN_FILES):
                limits = f"{MAX_OWN_FILES:,} files or {MAX_OWN_UNPACKED // 10**6} MB of notebooks"
                yield File(parts, fault=f"it holds more than {limits}")
                return
            self._spend(parts, count=len(entries))
            for entry in entries:
                yield from self._entry(archive, entry, parts, MAX_NESTING if own else nesting)

    def _entry(
        self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, outer: Parts, nesting: int
    ) -> Iterator[File]:
        name = _name(entry)
        inner = [part for part in name.split("/") if part not in ("", ".")]
        parts = (*outer, *inner)
        if ".." in inner or re.match(r"/|[A-Za-z]:/", name):
            yield File(outer, fault=f"the path {name[:200]!r} in it leads out of the archive")
            return
        if any(map(_is_litter, inner)):
            return
        is_zip = name.lower().endswith(".zip")
        if not (is_zip or _NOTEBOOK.search(name)):
            yield File(parts)
        elif stat.S_ISLNK(entry.external_attr >> 16):
            yield File(parts, fault="it is a link, not a file")
        elif is_zip and nesting >= MAX_NESTING:
            yield File(parts, fault="it is a zip inside too many others")
        elif entry.file_size > MAX_BYTES and (not is_zip or self.is_own(parts)):
            yield File(parts, fault=f"it is larger than {MAX_BYTES // 10**6} MB")
        elif entry.flag_bits & _ENCRYPTED:
            yield File(parts, fault="it needs a password")
        elif entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # With the other methods zipfile inflates a whole block in memory, whatever its size.
            yield File(parts, fault="it is compressed by an unusual method")
        else:
            self._spend(outer, size=entry.file_size)  # zipfile gives no more than this
            self.written += 1
            path = self.scratch / str(self.written)
            try:
                with archive.open(entry) as source, path.open("xb") as target:
                    shutil.copyfileobj(source, target)
            except _DAMAGED:
                yield File(parts, fault="it is damaged in the zip")
                return
            if is_zip:
                yield from self._archive(path, parts, nesting + 1)
            else:
                yield File(parts, path, unpacked=True)

    def _spend(self, parts: Parts, size: int = 0, count: int = 0) -> None:
        self.size += size
        self.count += count
        if self.size > MAX_UNPACKED or self.count > MAX_FILES:
            raise ValueError(
                f"with {'/'.join(parts)!r} the archives hold more than {MAX_FILES:,} files or "
                f"{MAX_UNPACKED / 10**9:g} GB; nothing was graded or written"
            )


def _is_litter(name: str) -> bool:
    """Tell what Jupyter, Python and archivers leave in a folder."""
    return name.startswith((".", "__"))


def _name(entry: zipfile.ZipInfo) -> str:
    """Give an entry's path. Some archivers write UTF-8 without saying so, or backslashes."""
    name = entry.filename
    if not entry.flag_bits & _UTF8_NAME:
        with contextlib.suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")
