"""A snapshot's id, read without unpacking the rest, and the ids that producers may not take."""

import codecs
import hashlib
import json
import re

import msgspec

from clearing.snapshot import LONGEST_ID

ROUND_PREFIX = "pool:"
"""The id of every pool's round starts with this."""

_ENTRY = re.compile(r"[0-9]{13,20}-[0-9]{1,20}")  # milliseconds since 1970: "2026-12" is free
_SMALL_BYTES = 1_000_000


class _Heading(msgspec.Struct):
    id: str | int | None = None


def stated_id(body: bytes) -> str | None:
    """The id that the engine will find, if it finds the snapshot sound. Else that, or `None`."""
    try:
        stated = msgspec.json.decode(_without_mark(body), type=_Heading).id
    except (ValueError, RecursionError, msgspec.DecodeError):
        stated = _loosely_stated_id(body) if len(body) < _SMALL_BYTES else None
    return None if stated is None or not is_valid_id(str(stated)) else str(stated)


def _loosely_stated_id(body: bytes) -> str | int | None:
    """A snapshot that holds a NaN is rejected, but its producer will look for that under its id."""
    try:
        stated = json.loads(body)["id"]
    except (ValueError, RecursionError, LookupError, TypeError):
        return None
    return stated if type(stated) in (str, int) else None


def _without_mark(body: bytes) -> memoryview:
    return memoryview(body)[len(codecs.BOM_UTF8) if body.startswith(codecs.BOM_UTF8) else 0 :]


def is_valid_id(text: str) -> bool:
    return 0 < len(text) <= LONGEST_ID and not re.search("[\ud800-\udfff]", text)


def is_entry(text: str) -> bool:
    return _ENTRY.fullmatch(text) is not None


def is_reserved(text: str) -> bool:
    return is_entry(text) or text.startswith(ROUND_PREFIX)


def sha256_of(body: bytes) -> str:
    return hashlib.sha256(body).hexdigest()


def content_id(body: bytes) -> str:
    """An id for a snapshot that states none. It is the same each time, so sending again is safe."""
    return "sha256-" + sha256_of(body)[:24]


def renamed(body: bytes, new_id: str) -> bytes | None:
    """The snapshot with another id, or `None` if it is no JSON object."""
    try:
        members = msgspec.json.decode(_without_mark(body), type=dict[str, msgspec.Raw])
    except (ValueError, RecursionError, msgspec.DecodeError):
        return None
    return msgspec.json.encode({**members, "id": new_id})
