"""What a column's heading says that it holds."""

import re
from typing import Literal, TypeAlias

from clearing.formats.names import folded

Role: TypeAlias = Literal["person", "item", "offer", "list", "rank", "score", "aside"]

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_CARDINALS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_CHOICE = re.compile(r"\b(choice|pref|want|wish|option|pick|rank|priority)")
_ROLES: dict[Role, str] = {
    "aside": r".*\b(time ?stamp|e ?mail)\b.*|(start|completion|last modified|submission) time"
    r"|submitted( at| on)?",
    "person": r"(your |full |your full |what is your )?name|who|id"
    r"|(agent|person|participant|student|employee|member|user|receiver|recipient|patient) ?(id|name)?",
    "item": r"(wanted )?(item|giver|donor)( id| name)?|want|wanted|choice",
    "offer": r"offers?|offered|offering|has|owns|gives",
    "list": r"(your |ranked )?(choices|wants|preferences|wishes|wish ?list)( in order)?",
    "rank": r"rank|ranking|order|position|preference|priority",
    "score": r"score|weight|utility|value|points|rating",
}


def words(heading: str) -> str:
    """In lower case, without punctuation, and with numbers set apart from letters."""
    return " ".join(re.findall(r"[0-9]+|[^\W0-9_]+", folded(heading[:300])))


def role(heading: str) -> Role | None:
    said = words(re.sub(r"\([^()]*\)", "", heading[:300]))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, said)), None)


def choice_columns(headings: list[str]) -> list[int]:
    """The columns headed `Choice 1`, `2nd pick` and the like, in the order of their numbers."""
    said = [words(heading) for heading in headings]
    numbered = {column: _numbered(text) for column, text in enumerate(said)}
    places = {column: found for column, found in numbered.items() if found}
    chosen = [c for c, (_, rest) in places.items() if _CHOICE.search(rest) or (not rest and said[c] != "0")]
    if not chosen:  # another word or language, as in `Voeu 1, Voeu 2`
        stems = [rest for _, rest in places.values()]
        firsts = {rest for number, rest in places.values() if number == 1 and stems.count(rest) > 1}
        chosen = [column for column, (_, rest) in places.items() if rest in firsts]
    if len({places[column][0] for column in chosen}) < len(chosen):
        return chosen
    return sorted(chosen, key=places.__getitem__)


def _numbered(text: str) -> tuple[int, str] | None:
    """The heading's last number, and its other words."""
    parts = re.sub(r"\b([0-9]+) (st|nd|rd|th)\b", r"\1", text).split()
    for index in reversed(range(len(parts))):
        part, rest = parts[index], " ".join(parts[:index] + parts[index + 1 :])
        if part.isascii() and part.isdigit():
            return int(part), rest
        for series in (_ORDINALS, _CARDINALS):
            if part in series:
                return series.index(part) + 1, rest
    return None
