"""An entry of the event stream, read as far as it can be."""

from dataclasses import dataclass
from typing import Any

from clearing.errors import refusal
from clearing.ledger.identity import is_valid_id, sha256_of
from clearing.ledger.keys import Key
from clearing.ledger.pools.events import OPS, Event, event_of
from clearing.ledger.pools.state import is_pool_name
from clearing.limits import limits
from clearing.parsing.document import decode


@dataclass(frozen=True)
class Parcel:
    """`pool` and `op` are empty unless they are safe in a key and a log."""

    entry: str
    content: Event | Exception
    pool: str
    op: str
    id: str | None
    sha256: str


def unpacked(entry: str, body: bytes | None) -> Parcel:
    """Raises nothing, since an entry that cannot be answered would block all behind it."""
    document: dict[str, Any] = {}
    content: Event | Exception
    try:
        content = event_of(document := _document(body))
    except Exception as error:
        content = error
    pool, op, name = (
        value if isinstance(value := document.get(each), str) else "" for each in ("pool", "op", "id")
    )
    return Parcel(
        entry,
        content,
        pool=pool if is_pool_name(pool) else "",
        op=op if op in OPS else "",
        id=name if is_valid_id(name) else None,
        sha256=sha256_of(body or b""),
    )


def _document(body: bytes | None) -> dict[str, Any]:
    if body is None:
        message = f"the entry has no field `event`; send XADD {Key.POOL_EVENTS} * event '<json>'"
        raise refusal("invalid_entry", "", message)
    check_event_size(body)
    if not body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        message = 'an event is a JSON object, such as {"pool": "homes", "op": "clear"}'
        raise refusal("invalid_json", "", message)
    return decode(body)


def check_event_size(body: bytes) -> None:
    if len(body) > (most := limits().max_snapshot_bytes):
        message = f"the event has {len(body):,} bytes; the limit is {most:,} (CLEARING_MAX_SNAPSHOT_BYTES)"
        raise refusal("too_large", "", message)
