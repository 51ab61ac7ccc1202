"""Who takes the course, and the secret from which their parameters are drawn."""

import hmac
import os
import secrets
import unicodedata
from pathlib import Path

from maintlib.reading.records import Records

SECRET = ".course-secret"
GENERIC = "generic"
# Only `id` is needed; the others help to tell the header from a title above it.
_HEADINGS = ["id", "name", "first name", "last name", "surname", "email", "e-mail", "group"]


def folded(name: str) -> str:
    """Give a name without the differences that some file systems ignore."""
    return unicodedata.normalize("NFC", name).casefold()


def read_ids(path: str | Path) -> list[str]:
    """Read a roster's column `id` as text, and check that each id can name a folder of its own."""
    try:
        records = Records(path, expect=_HEADINGS)
    except OSError as error:
        raise ValueError(f"the roster {path} cannot be read: {error.strerror or error}") from None
    if not records.has("id"):  # a row wider than the header is taken for the header
        raise ValueError(
            f"{records.source} has no column 'id' in its header, {records.columns[:10]}; "
            "if that is a student's row, look in it for a stray tab or comma"
        )
    ids = [unicodedata.normalize("NFC", text) for text in records.text("id")]
    if not ids:
        raise ValueError(f"{records.source} lists no student")
    seen: dict[str, int] = {}
    for i, name in enumerate(ids):
        if not name:
            raise ValueError(f"{records.where(i)}: the id is blank; fill it in, or delete the row")
        unfit = any(c in "/\\" or unicodedata.category(c) in ("Cc", "Cs") for c in name)
        if unfit or name in (".", "..") or len(name.encode()) > 200:
            raise ValueError(
                f"{records.where(i)}: the id {name[:60]!r} cannot name a folder; an id has no "
                "slash or control character, is not . or .., and takes at most 200 bytes"
            )
        if (first := seen.setdefault(folded(name), i)) != i:
            raise ValueError(
                f"{records.where(i)}: the id {name!r} repeats {ids[first]!r} "
                f"({records.where(first)}); ids must differ by more than case"
            )
    return ids


def make_secret(root: Path) -> None:
    """Make the course secret, for its owner's eyes only, unless there is one."""
    try:
        descriptor = os.open(root / SECRET, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        return
    with os.fdopen(descriptor, "w") as file:
        file.write(secrets.token_hex(32) + "\n")
    print(f"Made a new course secret, {SECRET}. Keep a copy: grading needs the same one.")


def read_secret(root: Path) -> bytes:
    """Give the course secret."""
    path = root / SECRET
    if not (secret := path.read_bytes().strip() if path.exists() else b""):
        raise ValueError(
            f"{SECRET} is {'empty' if path.exists() else 'missing'}, so the students' parameters "
            "are unknown; put back the file with which the assignments were released"
        )
    return secret


def seed(secret: bytes, student: str, assignment: str) -> int:
    """Give the seed of one draw. Without the secret, no seed tells anything of another."""
    return int.from_bytes(hmac.digest(secret, f"{student}/{assignment}".encode(), "sha256"))


def seal(secret: bytes | None) -> str:
    """Give the mark by which a notebook shows which secret drew it, and nothing of that secret."""
    return hmac.digest(secret, b"seal", "sha256").hex()[:12] if secret else GENERIC
