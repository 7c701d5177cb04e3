"""The start of a round: the waiting agents become an ordinary snapshot."""

from collections.abc import Set

import msgspec
from msgspec.structs import replace

from clearing.errors import refusal
from clearing.ledger.identity import sha256_of
from clearing.ledger.pools.books import Books
from clearing.ledger.pools.change import Change, RoundStep
from clearing.ledger.pools.groups import Groups, inner_first, reached
from clearing.ledger.pools.members import tie
from clearing.ledger.pools.rules import rules_of_round
from clearing.ledger.pools.state import Member, round_id


def start_round(change: Change) -> None:
    head = change.head
    if head.frozen_at_change is not None:
        message = f"round {head.rounds} is still being cleared, and a pool has one round at a time"
        raise refusal("round_unfinished", "", message)
    head.rounds += 1
    head.frozen_at_change = head.changes
    name = round_id(change.name, head.rounds)
    body = _snapshot(change, name)
    details = {"id": name, "round": str(head.rounds), "sha256": sha256_of(body)}
    change.round_step = RoundStep("start", details, body)
    change.state(round=head.rounds, agents=head.waiting)


def _snapshot(books: Books, name: str) -> bytes:
    waiting = [member for member, standing in books.members_in_order() if standing.state == "waiting"]
    failed = books.failed_wants.all()
    banned = {each.id: set(failed[each.id]) - set(each.offers) for each in waiting if each.id in failed}
    offered = {item for member in waiting for item in member.offers}
    groups = _open_groups(books, waiting, offered, banned)
    available = offered | groups.keys()
    agents = [_narrowed(member, available, banned.get(member.id, frozenset())) for member in waiting]
    has_scores = any(agent.scores for agent in agents)
    rules = rules_of_round(books.rules, books.head.rounds, {agent.id for agent in agents}, has_scores)
    return msgspec.json.encode(
        {"id": name, **rules, "agents": agents} | ({"at_most_one": groups} if groups else {})
    )


def _open_groups(
    books: Books, waiting: list[Member], offered: set[str], banned: dict[str, set[str]]
) -> Groups:
    """The groups that someone wants and that can still hand something out, with only what they can."""
    stored = books.groups.all()
    books.spent.fetch(stored)
    groups = {name: group.members for name, group in stored.items() if not books.spent.get(name)}
    if not groups:
        return {}
    # A group cannot tell who asks it, so what one of them may not have, it hands to none.
    for member in waiting:
        for name in reached(groups, member.wanted()) if member.id in banned else ():
            groups[name] = [each for each in groups[name] if each not in banned[member.id]]
    kept: Groups = {}
    for name in inner_first(groups):
        if members := [each for each in groups[name] if each in offered or each in kept]:
            kept[name] = members
    wanted = reached(kept, (name for member in waiting for name in member.wanted()))
    return {name: kept[name] for name in sorted(wanted)}


def _narrowed(member: Member, available: set[str], banned: Set[str]) -> Member:
    """Without the wants that cannot be met in this round."""
    wants: list[str | list[str]] = []
    for want in member.wants:
        if isinstance(want, str):
            if want in available and want not in banned:
                wants.append(want)
        elif names := [name for name in want if name in available and name not in banned]:
            wants.append(tie(names))
    scores = member.scores and {
        name: score for name, score in member.scores.items() if name in available and name not in banned
    }
    return replace(member, wants=wants, scores=scores or None)
