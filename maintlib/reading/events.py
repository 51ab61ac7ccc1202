"""The words in which logs tell events, and the headings under which 1 and 0 can be trusted."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from . import formats, numerals
from .frames import spelled
from .tables import key, words_of


class Vocabulary(NamedTuple):
    """The meaning of each known word, and how to explain the meanings to one who uses others."""

    meanings: dict[str, str]
    advice: str

    def choices(self) -> str:
        """Return each meaning with its first few spellings, as a message shows them."""
        spellings: dict[str, list[str]] = {}
        for word, meaning in self.meanings.items():
            spellings.setdefault(meaning, []).append(word)
        return ", ".join("/".join(words[:3]) for words in spellings.values())


def _meanings(**spellings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split(", ")}


# T is left out on purpose: beside it F would mean false, not failed.
LIFETIMES = Vocabulary(
    _meanings(
        failed="failed, 1, f, yes, true, y, failure, fail, broken, dead",
        censored="censored, 0, s, no, false, n, c, right, right censored, suspended, suspension, "
        "survived, survivor, running, still running, working, still working, operating, "
        "in service, alive, not failed, end",
        left="left, left censored",
        interval="interval, interval censored",
    ),
    "'failed' is a failure at that very age, 'left' a unit found failed when it was seen, and "
    "'censored' or 'right' one that still worked",
)
REPAIRS = Vocabulary(
    _meanings(
        repair="repair, repaired, failure, failed, fail, f, yes, 1",
        start="start",
        end="end, censored, suspended, s, no, 0",
    ),
    "'repair' leaves a unit as old as it was, and 'start' and 'end' bound the time it was watched. "
    "If the whole unit was renewed, its next life is another unit",
)
INSPECTIONS = Vocabulary(
    _meanings(negative="negative", positive="positive", failure="failure, failed", end="end"),
    "'negative' and 'positive' are results of a test, 'failure' is one that showed at that very "
    "age, and 'end' closes a unit's record",
)

TESTED_ONCE = "If each unit was tested once, give events={'pass': 'right', 'fail': 'left'}"

_MISSING = {"", "na", "n/a", "nan", "null", "?"}
_LISTED = 8  # the unknown words that a message spells out
# Under these headings a word tells what became of a unit, and not how it failed.
_STATUS = re.compile(r"\b(status|state|result|outcome|action|condition)\b")
_ANSWERS = {"yes", "y", "true", "no", "n", "false"}
_FAILURE = re.compile(r"fail|broke|dead|died|death|repair|^events?( observed)?$")
# Under these headings yes means a survivor, or programs disagree on what 1 means.
_SURVIVAL = re.compile(
    r"cens|susp|surviv|alive|running|working|^r?c( flag)?$|(failure|fault) ?free"
    r"|\b(not|no|non|never|un|without) ?(fail|broke|dead)"
)
# So it does under these, unless they go with a failure: "failed in service".
_HEALTH = re.compile(
    r"\b(in ?(service|use|operation|place|order)|operat(ing|ional|ive|es)|active|ok(ay)?|healthy?"
    r"|intact|good|sound|fine|live|living|up|online|function(al|ing|s)|works|runs|serviceable"
    r"|usable|available|installed|still|pass(ed)?|success(ful)?|undamaged|ongoing)\b"
)


def word_of(cell: Any) -> str:
    """Return a cell, or a key of `events`, in one spelling.

    Examples
    --------
    >>> word_of("1,00"), word_of(1.0), word_of(" Right-censored")
    ('1', '1', 'right censored')
    """
    text = spelled(formats.cell_value(cell))
    whole = re.fullmatch(r"(\d)[.,]0+(e\+?0+)?", word := key(text))
    return whole[1] if whole else word or text


def is_flag(word: str) -> bool:
    """Tell whether a word is a number, a yes or a no, which means nothing without its heading."""
    return word in _ANSWERS or numerals.is_number(word)


def is_missing(text: str) -> bool:
    """Tell whether a cell holds no word: a blank, a mark such as NA, or a spreadsheet's error."""
    return text.casefold() in _MISSING or numerals.is_error(text)


def advice_on_words(
    unknown: list[str], words: set[str], heading: str, vocabulary: Vocabulary
) -> str:
    """Say how to explain the `unknown` texts of a column, whose every word is in `words`."""
    pairs = [f"{text[:60]!r}: 'our word'" for text in unknown[:_LISTED]]
    pairs += ["..."] * (len(unknown) > _LISTED)
    advice = f"what your words mean with events={{{', '.join(pairs)}}}: {vocabulary.advice}"
    if vocabulary is not LIFETIMES:
        return f"Say {advice}"
    if words & {"repair", "repaired", "start"}:
        return (
            "If units are repaired and go on, these are no lifetimes: give kind='repairs'. "
            f"If each row is one life, say {advice}"
        )
    if words & {"negative", "positive"}:
        return (
            "If units are tested again and again, these are no lifetimes: give "
            f"kind='inspections'. If each row is one life, say {advice}"
        )
    if words & {"pass", "passed"}:
        return f"Say {advice}. {TESTED_ONCE}"
    if _STATUS.search(words_of(heading)) or any(is_flag(word_of(text)) for text in unknown):
        return f"Say {advice}"
    return f"Say {advice}. If every one of them is a way of failing, give mode={heading!r}"


def says_failed(heading: str) -> bool:
    """Tell whether a heading makes plain that 1 and yes mean a failure."""
    return bool(_FAILURE.search(words_of(heading))) and not suggests_survival(heading)


def suggests_survival(heading: str) -> bool:
    """Tell whether 1 and yes may well mean a unit that has not failed."""
    words = words_of(heading)
    return bool(_SURVIVAL.search(words) or (_HEALTH.search(words) and not _FAILURE.search(words)))


def own_words(events: Mapping[Any, str] | None, vocabulary: Vocabulary) -> dict[str, str]:
    """Check the user's `events`, and return the meaning of each of their words."""
    if events is None:
        return {}
    if not isinstance(events, Mapping):
        raise TypeError(f"events must map your words to ours, as a dict does; got {events!r}")
    own: dict[str, str] = {}
    for theirs, ours in events.items():
        meaning = vocabulary.meanings.get(word_of(ours))
        if meaning is None or is_flag(word_of(ours)):
            choices = ", ".join(dict.fromkeys(vocabulary.meanings.values()))
            raise ValueError(f"events gives {theirs!r} the meaning {ours!r}; use one of {choices}")
        if own.setdefault(word_of(theirs), meaning) != meaning:
            raise ValueError(f"events gives {theirs!r} two meanings")
    return own
