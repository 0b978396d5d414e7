"""Read what the comments around a block say about its columns.

A comment counts only if it is a statement about a column that we use: it opens with the column's
name, or with the usual word for such a column. What follows is read as a heading would be, so
"theta is in radians" says what ``theta (rad)`` says. If it cannot be read so, we warn and quote it.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from astropy import units as u

from .._lib import Fits, parse_unit, spectral_unit
from .._sheets import Line, Vocabulary, key
from ._plan import COMMENT, FORMAT, OPTION, Entry, Plan

MAX_LINE_LENGTH = 500  # Only this many characters of a line are examined.
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?\.?|\.\d+)(?:[eEdD][-+]?\d+)?"
#: In a chain of equalities, such as "g = <cos> = 0.6", the value is the last.
_NAME_FIRST = re.compile(rf"([^=:]+?)\s*[=:](?:.*=)?\s*({_NUMBER}(?![\d:])|[^\W\d]\w*$)\s*(.*)")
_VALUE_FIRST = re.compile(rf"({_NUMBER})\s*([^\s=]*)\s*=\s*([^\W\d].*)")
#: A name, its value, the words before the next "=" or ":", and the rest.
_TWO_ASSIGNMENTS = re.compile(r"(.+?[=:] ?)([^\s=:]+) ([^\s=:][^=:]*)([=:].*)")
#: Words between a subject and what is said of it, as in "the angles are all given in degrees".
_LINK = (
    r"\b(?:column|values?|is|are|all|here|below|given|quoted|expressed|measured|denotes|in|as|the|"
    r"an?|units?(?: of)?)(?![\w-])"
)
_LINKS = re.compile(rf"(?i)(?:[\s:=]|[-–—]\s|{_LINK})*")
#: The start of a line of a legend, such as "Column 3:" or "3.".
_COLUMN_NUMBER = re.compile(r"(?i)col(?:umn|\.)? ?(\d+)\b[:.)]?|(\d+)[:.)]\s")
#: What may come before a subject: a bullet or a number, a label such as "Note:", or "here the".
_LEAD_IN = r"(?:[-*•]\s*|\d[.)]\s+)?(?:\w+:\s*)??(?i:(?:the|all|here|where|note|that|n\.?b)\W+)*"
#: A definition in brackets, as in "Lab data (theta = phase angle)".
_ASIDE = re.compile(r"\((\w+(?:\s*=|\s+is\s)\s*[^\W\d][^()]*)\)")
_UNIT_AT_THE_END = re.compile(r"(?i).*(?:[(\[]\s*(?:in\s+)?([^()\[\]]+)[)\]]|\bin\s+(\S+))")


class Assignment(NamedTuple):
    """A line such as ``lambda = 1.6 um``."""

    role: str
    value: str
    unit: str
    line: int
    #: The word that names the quantity, such as "lambda".
    name: str = ""


class Statement(NamedTuple):
    line: int
    text: str
    #: What is said of the subject, without the words that lead up to it.
    phrase: str


class Topic(NamedTuple):
    """What a comment may say about one kind of column."""

    #: A pattern for the usual words for such a column.
    nouns: str
    fits: Fits
    #: The option that settles what the column is.
    option: str
    #: The other roles that a comment may give it.
    roles: Collection[str] = ()
    #: A pattern for a remark that only repeats what we take such a column to be.
    remark: str = ""


def _clauses(line: Line, words: Vocabulary) -> list[str]:
    """A comma ends a clause only before another quantity's name."""

    def cut(comma: re.Match[str]) -> str:
        return ";" if comma[2] or words.parse(comma[1]).role else comma[0]

    text = re.sub(r"(?:,\s*|\s+and\s+)(?=([^\W\d]\w*)([^,=]*=)?)", cut, line.text[:MAX_LINE_LENGTH])
    return [" ".join(part.split()).strip(',"') for part in re.split(r"[;|]|(?<=\w{4})\.\s", text)]


def _starts_with_unit(text: str) -> bool:
    """Whether the words between a number and the next "=" start with the unit of that number."""
    word = text.split()[0].strip("()[],")
    if re.fullmatch(r"[a-z]\s*([(\[].*)?", text):  # A name, such as the refractive index m.
        return False
    return bool(spectral_unit(word or "?") or (word[1:] and parse_unit(word, lambda unit: True)))


def _separated(clause: str) -> list[str]:
    """Split ``lambda = 0.55 um radius = 2 um`` after each value and its unit.

    A chain of equalities, such as ``lambda = 1064 nm / 2 = 532 nm``, stays whole.
    """
    if not (match := _TWO_ASSIGNMENTS.fullmatch(clause)):
        return [clause]
    start, value, name, rest = match.groups()
    if not re.match(_NUMBER, value) and key(start.strip("=: ")) not in ("band", "filter"):
        return [clause]
    if re.search(r"[/*×] ?\d|\d ?pi ?/|\d(nd|rd|th) ", f"{value} {name}"):
        return [clause]
    if re.fullmatch(_NUMBER, value) and _starts_with_unit(name):
        unit, _, name = name.partition(" ")
        value += f" {unit}"
    if ":" in start and "=" in start:  # After a label such as "Star:", the rest is about that too.
        return [start + value]
    # A band that follows a number, as in "V = 5.8 filter = V", may only describe that number.
    numbers = [part for part in _separated(name + rest) if re.search(r"[=:] ?[-+.\d]", part)]
    return [start + value, *numbers]


def assignments(lines: Iterable[Line], words: Vocabulary) -> Iterator[Assignment]:
    for line in lines:
        for clause in (x for part in _clauses(line, words) for x in _separated(part)):
            if match := _VALUE_FIRST.fullmatch(clause):
                value, unit, name = match.groups()
            elif match := _NAME_FIRST.fullmatch(clause):
                name, value, unit = match.groups()
            else:
                continue
            if not re.fullmatch(r"[1-9]\d{0,2},\d{3}", value):  # That may be thousands.
                value = value.replace(",", ".")
            if (heading := words.parse(name)).role:
                unit = unit.strip("()[] .") or heading.unit
                yield Assignment(heading.role, value, unit, line.number, heading.name)


def statements(plan: Plan, name: str, nouns: str) -> Iterator[Statement]:
    """The clauses that open with a column's name or with one of the nouns.

    A name may be in quotation marks. One of a single letter needs a word such as "is" next.
    """
    own = rf"{re.escape(name)}(?=\s*[=:(\[]|\s+(?:is|in)\b)" if len(name) == 1 else ""
    own = own or f"(?i:{re.escape(name or nouns)})"
    opening = re.compile(rf"{_LEAD_IN}(?:(?i:{nouns})|{own})(?![\w/'-])(.*)")
    headings = {key(word) for column in plan.sheet.columns for word in column.heading.split()}
    for line in plan.sheet.notes:
        text = re.sub(r"""(["'`])(\w+)\1""", r"\2", line.text[:MAX_LINE_LENGTH])
        for clause in _clauses(Line(line.number, text), plan.words) + _ASIDE.findall(text):
            if match := opening.fullmatch(clause):
                phrase = _LINKS.sub("", match[1], count=1).strip(" .")
                repeats_header = " " in phrase and set(map(key, phrase.split())) <= headings
                if phrase and not repeats_header:
                    yield Statement(line.number, clause, phrase)


def mentions(plan: Plan, entry: Entry, pattern: str) -> Iterator[Statement]:
    """The clauses that have the pattern anywhere, unless they give another column's number.

    The phrase is the whole clause, without that number and without words such as "is".
    """
    for line in plan.sheet.notes:
        for clause in _clauses(line, plan.words):
            numbered = _COLUMN_NUMBER.match(clause)
            is_other = numbered and int(numbered[1] or numbered[2]) != entry.position
            if re.search(pattern, clause) and not is_other:
                text = clause[numbered.end() :] if numbered else clause
                phrase = re.sub(rf"(?i){_LINK}|^note\b", "", text).strip(" .:=")
                yield Statement(line.number, clause, phrase)


def not_understood(plan: Plan, entry: Entry, statement: Statement, option: str) -> Plan:
    """Quote a statement, unless the user or the file's format has said what the column is."""
    is_settled = entry.origin("heading") == OPTION or entry.origin("role") == FORMAT
    if is_settled or getattr(plan.options, option) not in (None, plan.options.headings):
        return plan
    problem = f"line {statement.line} says {statement.text[:200]!r}, which is not understood"
    return plan.announce(
        f"{problem}, so it is ignored and {entry} is read as the {entry.role}", option
    )


def _with_unit(plan: Plan, entry: Entry, unit: u.UnitBase, line: int, topic: Topic) -> Plan:
    """Use a comment's unit, unless an option, a heading or a fixed format gives another."""
    origin = entry.origin("unit")
    is_default = origin == FORMAT and (entry.heading or not plan.sheet.loose)
    if not entry.unit or is_default:
        return plan.decide(entry, COMMENT, unit=unit)
    if origin == OPTION or parse_unit(entry.unit, topic.fits) == unit:
        return plan
    conflict = (
        f"the comment in line {line} gives the unit {unit}, but {origin} gives {entry} in "
        f"{entry.unit}"
    )
    return plan.announce(f"{conflict}, so the comment is ignored", "headings")


def _follow(plan: Plan, entry: Entry, statement: Statement, topic: Topic) -> Plan:
    unit = parse_unit(statement.phrase.strip("()[]").removeprefix("in "), topic.fits)
    is_understood = unit is not None
    if not is_understood:
        ending = _UNIT_AT_THE_END.fullmatch(statement.phrase)
        unit = parse_unit(ending[1] or ending[2], topic.fits) if ending else None
        heading = plan.words.parse(statement.phrase)
        is_understood = heading.role in (entry.role, *topic.roles) and bool(
            unit or not heading.unit
        )
        if is_understood and heading.role != entry.role and entry.origin("role") != OPTION:
            plan = plan.decide(entry, COMMENT, role=heading.role)
    if unit is not None:
        plan = _with_unit(plan, entry, unit, statement.line, topic)
    return plan if is_understood else not_understood(plan, entry, statement, topic.option)


def follow_comments(plan: Plan, entry: Entry, topic: Topic) -> Plan:
    """Take a column's unit, and perhaps another of the topic's roles, from the comments."""
    for statement in statements(plan, entry.name, topic.nouns):
        phrase = re.sub(topic.remark, "", statement.phrase)
        if phrase:
            plan = _follow(plan, plan[entry], statement._replace(phrase=phrase), topic)
    return plan


def with_listed_unit(plan: Plan, entry: Entry, fits: Fits) -> Plan:
    """Take the one unit that fits from a statement about all columns: "units: um, m2/kg"."""

    def if_own(pair: re.Match[str]) -> str:
        """The unit in "PA in deg" is only that quantity's."""
        return pair[2] if plan.words.role(pair[1]) == plan[entry].role else ""

    for statement in () if plan[entry].unit else statements(plan, "", "units?"):
        words = re.split(r"[\s,]+", re.sub(r"(\S+) in (\S+)", if_own, statement.phrase))
        units = {parse_unit(word.strip("()[]"), fits) for word in words} - {None}
        if len(units) == 1:
            return plan.decide(entry, COMMENT, unit=units.pop())
    return plan
