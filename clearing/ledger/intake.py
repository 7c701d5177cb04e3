"""From entries on the snapshot stream to jobs in the ledger."""

from dataclasses import dataclass

import msgspec

from clearing.errors import Notice, quoted
from clearing.ledger.connection import Ledger
from clearing.ledger.identity import ROUND_PREFIX, is_reserved, is_valid_id, sha256_of, stated_id
from clearing.limits import limits
from clearing.snapshot import LONGEST_ID

_BATCH_ENTRIES = 200
_BATCH_BYTES = 2_000_000


@dataclass(frozen=True)
class Arrival:
    """What the ledger must know of an entry to give it its place."""

    entry: str
    id: str | None = None
    sha256: str | None = None
    fault: dict[str, str] | None = None
    """Set if the entry is rejected without a worker's help."""


def peek(ledger: Ledger) -> list[Arrival]:
    """The first entries on the stream. They stay there until they are admitted."""
    entries = ledger.run("peek", _BATCH_ENTRIES, _BATCH_BYTES, limits().max_snapshot_bytes)
    return [_arrival(entry.decode(), size, body, default) for entry, size, body, default in entries]


def admit(ledger: Ledger, arrivals: list[Arrival]) -> dict[str, str]:
    """Make jobs of those that no other coordinator took meanwhile. Returns each one's state, by entry."""
    states = ledger.run("admit", msgspec.json.encode(arrivals))
    return {entry.decode(): state.decode() for entry, state in states}


def oversize(size: int) -> Notice:
    most = limits().max_snapshot_bytes
    message = f"the snapshot has {size:,} bytes, and the limit is {most:,} (CLEARING_MAX_SNAPSHOT_BYTES)"
    return Notice(code="too_large", message=message)


def _arrival(entry: str, size: int | None, body: bytes | None, default_id: bytes | None) -> Arrival:
    if size is None:
        message = "the entry has no field `snapshot`; send XADD clearing:snapshots * snapshot '<json>'"
        return Arrival(entry, fault=Notice(code="invalid_entry", message=message).model_dump())
    if body is None:
        return Arrival(entry, fault=oversize(size).model_dump())
    sha256 = sha256_of(body)
    name = stated_id(body)
    if name is None and default_id is not None:
        name = default_id.decode(errors="surrogateescape")
    fault = None if name is None else _fault_of_id(name)
    return Arrival(entry, None, sha256, fault.model_dump()) if fault else Arrival(entry, name, sha256)


def _fault_of_id(name: str) -> Notice | None:
    if not is_valid_id(name):
        message = f"the entry's field `default_id` must be 1 to {LONGEST_ID} characters of UTF-8"
        return Notice(code="invalid_entry", message=message)
    if is_reserved(name):
        message = (
            f"{quoted(name)} has the form of a queue entry's id or starts with {quoted(ROUND_PREFIX)}; "
            "the service keeps those for itself, so choose another"
        )
        return Notice(code="reserved_id", location="/id", message=message)
    return None
