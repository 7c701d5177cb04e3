"""The rounds of the Highest Priority Object rule.

An agent is *satisfied* if she holds one of her best items among those left. In each round:

1. Groups of satisfied agents whose best items are all held within the group leave, until none can.
2. A satisfied agent keeps her pick if last round's picks led from her, through satisfied agents, to an
   unsatisfied agent who is still there with the same item. An unsatisfied agent picks her first best item.
   Then, again and again, the first agent with no pick who has a best item held by an agent with a pick
   picks the first such item. "First" is by the items' priority.
3. Every cycle of picks trades.

A *seat* is an item together with whoever holds it now, and is numbered by the item's priority. Picks
stand from round to round, and only the seats that came *loose* pick again. Those who find no pick are
just the ones who cannot reach an unsatisfied agent, so one search serves steps 1 and 2.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clearing.compiled import Ints, Longs, kernel, step
from clearing.deadline import rang
from clearing.mechanisms.worklists import (
    dequeue,
    enqueue,
    join,
    new_queue,
    new_rings,
    new_stack,
    part,
    push,
)

Records: TypeAlias = NDArray[Any]

UNSATISFIED, LOOSE, PICKED, GONE = range(4)
NOBODY = -1

WANT = np.dtype([("item", np.int32), ("gains", np.bool_), ("ends_class", np.bool_)], align=True)
SEAT = np.dtype(
    [
        ("best", np.int64),  # in the holder's list, no item before this one is left
        ("walk", np.int64),  # the last search for a cycle that came by
        ("state", np.int32),
        ("pick", np.int32),
        ("waiting", np.int32),  # the head of the list of loose seats that could pick this one
        ("touched", np.int32),  # whether the pick was undone in this round; only then do these two hold:
        ("last_pick", np.int32),
        ("anchor", np.int32),  # the unsatisfied seat that `last_pick` led to, unless that one traded
    ]
)


class _Work(NamedTuple):
    rings: Ints
    """Ring `n + item` has the satisfied seats that pick the item, and `2n + item` the unsatisfied."""
    loose: Ints
    touched: Ints
    found: Ints
    queue: Longs
    waiters: Ints
    """Rows of a seat and the next row."""


def play_rounds(start: Longs, wants: Records, first_holder: Ints, alarm: Ints) -> tuple[Longs, bool]:
    """Who holds each item at the end, and whether that is because all have left."""
    size = len(first_holder)
    seats = np.zeros(size, SEAT)
    seats["best"], seats["waiting"] = start[first_holder], NOBODY
    stacks = new_stack(size), new_stack(size), new_stack(size)
    work = _Work(new_rings(3 * size), *stacks, new_queue(size), np.empty((len(wants), 2), np.int32))
    finished = _play(seats, wants, work, alarm)
    return np.searchsorted(start, seats["best"], side="right") - 1, finished


@kernel
def _play(seats: Records, wants: Records, work: _Work, alarm: Ints) -> bool:
    for seat in range(len(seats)):
        _aim(seats, wants, work, np.int64(seat))
    walks = np.int64(0)
    while not rang(alarm):
        searches = 0
        while work.loose[0]:
            if rang(alarm):
                return False
            _pick(seats, wants, work)
            _leave(seats, wants, work)
            searches += 1
        # Picks were made on trial, and stand only if nobody has become satisfied in the meantime.
        if searches > 1:
            _take_back_trials(seats, work)
            _pick(seats, wants, work)
            work.loose[0] = 0
        walks = _find_cycles(seats, work, walks)
        if not work.found[0]:
            return True
        _trade(seats, work)
    return False


@step
def _aim(seats: Records, wants: Records, work: _Work, seat: int) -> None:
    """An agent who never traded turns to her best item left, which may tie with her own."""
    best = seats[seat]["best"]
    while seats[wants[best]["item"]]["state"] == GONE:
        best += 1
    seats[seat]["best"] = best
    if wants[best]["gains"]:
        _touch(seats, work.touched, seat, np.int64(NOBODY))
        seats[seat]["pick"] = wants[best]["item"]
        join(work.rings, seat, 2 * len(seats) + wants[best]["item"])
    else:
        _loosen(seats, work, seat, seat)


@step
def _touch(seats: Records, touched: Ints, seat: int, anchor: int) -> None:
    record = seats[seat]
    if not record["touched"]:
        record["touched"], record["last_pick"], record["anchor"] = 1, record["pick"], anchor
        push(touched, seat)


@step
def _loosen(seats: Records, work: _Work, root: int, anchor: int) -> None:
    """Undo the pick of `root`, and of all the satisfied whose picks lead to her."""
    rings, loose, touched = work.rings, work.loose, work.touched
    _touch(seats, touched, root, np.int64(NOBODY))
    part(rings, root)
    push(loose, root)
    index = loose[0]
    while index <= loose[0]:
        seats[loose[index]]["state"] = LOOSE
        ring = len(seats) + loose[index]
        while rings[ring, 0] != ring:
            follower = np.int64(rings[ring, 0])
            _touch(seats, touched, follower, anchor)
            part(rings, follower)
            push(loose, follower)
        index += 1


@step
def _pick(seats: Records, wants: Records, work: _Work) -> None:
    """Give a pick to every loose seat that can have one. One that cannot yet waits on its best items."""
    queue, waiters, rings, loose = work.queue, work.waiters, work.rings, work.loose
    for index in range(1, loose[0] + 1):
        enqueue(queue, np.int64(loose[index]))
    rows = 0
    while queue[1]:
        seat = dequeue(queue)
        best = want = seats[seat]["best"]
        while not wants[want]["ends_class"] and not _has_pick(seats[wants[want]["item"]]["state"]):
            want += 1
        item = wants[want]["item"]
        if _has_pick(seats[item]["state"]):
            seats[seat]["state"], seats[seat]["pick"] = PICKED, item
            join(rings, seat, len(seats) + item)
            while seats[seat]["waiting"] != NOBODY:
                row = seats[seat]["waiting"]
                seats[seat]["waiting"] = waiters[row, 1]
                if seats[waiters[row, 0]]["state"] == LOOSE:
                    enqueue(queue, np.int64(waiters[row, 0]))
        else:
            for index in range(best, want + 1):
                awaited = seats[wants[index]["item"]]
                waiters[rows, 0], waiters[rows, 1] = seat, awaited["waiting"]
                awaited["waiting"] = rows
                rows += 1


@step
def _has_pick(state: int) -> bool:
    return state == UNSATISFIED or state == PICKED


@step
def _leave(seats: Records, wants: Records, work: _Work) -> None:
    """The seats that are still loose go, and the unsatisfied who picked them aim lower."""
    rings, loose, leaving = work.rings, work.loose, work.found
    for index in range(1, loose[0] + 1):
        if seats[loose[index]]["state"] == LOOSE:
            seats[loose[index]]["state"] = GONE
            push(leaving, np.int64(loose[index]))
    loose[0] = 0
    for index in range(1, leaving[0] + 1):
        ring = 2 * len(seats) + leaving[index]
        while rings[ring, 0] != ring:
            _aim(seats, wants, work, np.int64(rings[ring, 0]))
    leaving[0] = 0


@step
def _take_back_trials(seats: Records, work: _Work) -> None:
    """Now that it is known who stays: those who keep their picks get them back, and the rest are loose."""
    rings, loose, touched = work.rings, work.loose, work.touched
    for index in range(1, touched[0] + 1):
        seat = np.int64(touched[index])
        record = seats[seat]
        if record["state"] != PICKED:
            continue
        if record["anchor"] != NOBODY and seats[record["anchor"]]["state"] != GONE:
            record["pick"] = record["last_pick"]
            join(rings, seat, len(seats) + record["pick"])
        else:
            record["state"] = LOOSE
            push(loose, seat)


@step
def _find_cycles(seats: Records, work: _Work, walks: int) -> int:
    """Put a seat of each cycle in `found`. The old cycles have traded, so each runs through a new pick."""
    touched, found, earlier = work.touched, work.found, walks
    for index in range(1, touched[0] + 1):
        seat = np.int64(touched[index])
        seats[seat]["touched"] = 0
        if seats[seat]["state"] == GONE:
            continue
        walks += 1
        while seats[seat]["walk"] <= earlier:
            seats[seat]["walk"] = walks
            seat = seats[seat]["pick"]
        if seats[seat]["walk"] == walks:
            push(found, seat)
    touched[0] = 0
    return walks


@step
def _trade(seats: Records, work: _Work) -> None:
    """Each agent of a cycle moves to the seat that she picked. Her place in her list is all she carries."""
    for index in range(1, work.found[0] + 1):
        first = seat = np.int64(work.found[index])
        carried = seats[first]["best"]
        while True:
            seat = seats[seat]["pick"]
            carried, seats[seat]["best"] = seats[seat]["best"], carried
            if seats[seat]["state"] != LOOSE:
                _loosen(seats, work, seat, np.int64(NOBODY))
            if seat == first:
                break
    work.found[0] = 0
