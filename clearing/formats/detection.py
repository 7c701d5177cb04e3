"""Telling the formats apart by content."""

import io
import re
from collections.abc import Callable
from itertools import islice

from clearing.formats.decoding import wide_encoding
from clearing.formats.source import Source

_JSON = re.compile(r'\s*(\{|\[\s*([\[\]{"0-9]|$))')
_PREFLIB = re.compile(r"^[ \t\"]*# *(NUMBER ALTERNATIVES|ALTERNATIVE NAME [0-9]+|DATA TYPE) *:", re.I | re.M)
_WANT_LIST = re.compile(r"^[ \t]*(#!|!BEGIN-OFFICIAL-NAMES)", re.I | re.M)
_USER_AND_ITEM = re.compile(r"\([^()]+\)\s*[^\s,;]")
_ITEM_AND_COLON = re.compile(r'[^\s,;:"{]+\s*:[^,:"{]*')
_TWO_COUNTS = re.compile(r'"?[0-9]++(\.0)?[\s,;"]++[0-9]++(\.0)?[\s,;"]*+')
_NUMBERED_NAME = re.compile(r'"?1[\s,;"]++[^-0-9.].*')
_ARC = re.compile(r'"?-?[0-9.]++[\s,;"]++-?[0-9.]++[\s,;"]++[-+0-9.,eE]++[\s,;"]*+')
_ARCS_END = re.compile(r"^-1[ \t]+-1[ \t]+-1[ \t]*$", re.M)
_DELIMITED = re.compile(r"[,\t]|\S;\S")
_FIRST_WORD = re.compile(r"^[ \t]*+(?:\([^()\n]*+\)[ \t]*+)?([^\s:;]+)", re.M)
_BY_SUFFIX = {
    ".wmd": "preflib",
    ".input": "arc-list",
    ".ndds": "arc-list",
    ".csv": "csv",
    ".tsv": "csv",
    ".json": "json",
}
_SAMPLE = 200_000


def detect(source: Source) -> str:
    """The file's format; `json` stands for both that are JSON. The name decides only where content cannot."""
    if source.data.startswith(b"PK\x03\x04"):
        return "xlsx"
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        message = "an old or password-protected Excel workbook is not read; save it as .xlsx or CSV"
        raise source.refusal("unknown_format", None, message)
    if _begins_as_json(source):
        return "json"
    if not source.text.strip():
        raise source.refusal("empty_file", None, "the file is empty")
    if source.text.lstrip().startswith("Pair,Patient,Donor,"):
        message = "a PrefLib `.dat` holds no arcs; give the `.wmd` of the same name, which is read with it"
        raise source.refusal("unknown_format", None, message)
    if found := _by_content(source.text, _BY_SUFFIX.get(source.suffix)):
        return found
    message = "the format is not one that is known; if it should be, name it with --format"
    raise source.refusal("unknown_format", None, message)


def _begins_as_json(source: Source) -> bool:
    start = source.data[:4096].decode(wide_encoding(source.data) or "utf-8", "replace")
    return bool(_JSON.match(start.lstrip("\ufeff")))


def _by_content(text: str, by_name: str | None) -> str | None:
    sample = text[:_SAMPLE]
    if _PREFLIB.search(sample):
        return "preflib"
    if _WANT_LIST.search(sample):
        return "want-list"
    stripped = (line.strip() for line in io.StringIO(sample))
    lines = list(islice((line for line in stripped if line.strip(",;") and line[0] != "#"), 200))
    if not lines:
        return by_name
    if _TWO_COUNTS.fullmatch(lines[0]) and len(lines) > 1:
        if _NUMBERED_NAME.fullmatch(lines[1]):
            return "preflib"
        if _ARC.fullmatch(lines[1]) and (by_name != "csv" or "-1" in sample):
            return by_name if by_name == "preflib" else "arc-list"
    if _ARCS_END.search(sample):
        return "arc-list"
    for is_a_list in (_USER_AND_ITEM.match, _ITEM_AND_COLON.fullmatch):
        # A sheet's rows may begin with a time of day, but then its header does not.
        if _most(lines, is_a_list) and (is_a_list(lines[0]) or not _DELIMITED.search(lines[0])):
            return "want-list"
    if any(line.startswith("{") for line in lines[:3]):
        return "json"  # after a comment, say, which its parser will point out
    return by_name or _table_or_bare_lists(text, lines)


def _table_or_bare_lists(text: str, lines: list[str]) -> str | None:
    """Want lists need neither users nor colons. Then they are words, most of which begin other lines."""
    if "," not in lines[0] and re.search(r"^[^\s;]+[ \t]+[^\s;]", "\n".join(lines), re.M):
        items = {word.casefold() for word in _FIRST_WORD.findall(text)}
        lists = [re.findall(r"[^\s:;]+", line.casefold()) or [""] for line in lines]
        wants = [word for words in lists for word in words[1:]]
        # Tabs and semicolons go with sheets, unless the first line is plainly a list and no header.
        has_header = lists[0][0] not in wants or text.lstrip("\n").startswith("\t")
        is_table = has_header and not text.startswith("#") and any(map(_DELIMITED.search, lines[:2]))
        if not is_table and _most(wants, items.__contains__):
            return "want-list"
    return "csv" if _DELIMITED.search(lines[0]) or _most(lines, re.compile("[,;\t|]").search) else None


def _most(texts: list[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)
