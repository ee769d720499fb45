"""Puts a header or a label into English words, by the entries of glossary.txt.

Whatever reads the meaning of a name then needs patterns for one language alone. The translation is word for
word, so the order stays: "precio unitario" is "price unit".
"""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path

LONGEST_PHRASE = 4  # words
LONGEST_COMPOUND = 40  # letters
SHORTEST_PART = 3  # of a compound, unless the part is English
SHORTEST_ENDING = 5  # that is translated though its word's start is unknown, as in Abholdatum

_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_ACCENTS = re.compile(r"[\u0300-\u036f\u0640\u064b-\u065f\u0670]")
_ARABIC_ARTICLE = re.compile(r"\bال(?=\w\w)")
_LETTERS = {"đ": "d", "ł": "l", "ı": "i", "ø": "o", "æ": "ae", "ة": "ه", "ى": "ي"}
_UNSPACED = r"\u0e01-\u0e4e\u3041-\u30fa\u30fc\u3400-\u9fff\uac00-\ud7a3"  # Thai, kana, Han and Hangul
_WORD = re.compile(rf"[{_UNSPACED}]+|[^\W_{_UNSPACED}]+|[%#]")
_IS_UNSPACED = re.compile(rf"[{_UNSPACED}]").match


@dataclass
class _Glossary:
    """All of it in plain words."""

    meanings: dict[str, str] = field(default_factory=dict)  # the English for each foreign word or phrase
    homographs: set[str] = field(default_factory=set)  # those that are English too
    phrase_starts: set[str] = field(default_factory=set)  # the first words of those with several
    english: set[str] = field(default_factory=set)
    months: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))


def plain_words(text: str) -> str:
    """Lower-case words without accents: "order date" for OrderDate, ORDER_DATE or Order-Date."""
    return " ".join(_WORD.findall(_folded(_CAMEL.sub(" ", text))))


@lru_cache(4096)
def english(text: str) -> str:
    """The plain words of `text`, in English where they are known: "sales quantity" for 销售数量."""
    known, phrases = _glossary(), _phrases(plain_words(text).split())
    foreign = known.meanings.keys() & phrases
    if not foreign or (foreign <= known.homographs and known.english.intersection(phrases)):
        return " ".join(phrases)
    translated = (known.meanings.get(phrase, phrase) for phrase in phrases)
    return " ".join(filter(None, translated)) or " ".join(phrases)


def is_translated(text: str) -> bool:
    """Whether the glossary has the English for all of it."""
    phrases = _phrases(plain_words(text).split())
    return bool(phrases) and all(phrase in _glossary().meanings for phrase in phrases)


def spellings(word: str) -> list[str]:
    """The foreign words and phrases, in plain words, whose English has `word` in it."""
    return [phrase for phrase, meaning in _glossary().meanings.items() if word in meaning]


def month_number(name: str) -> int:
    """1 to 12 for a month's name, or its first three or four letters, in any language. Otherwise 0."""
    numbers = _glossary().months.get(plain_words(name), set())
    return min(numbers) if len(numbers) == 1 else 0


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold())
    for letter, plain in _LETTERS.items():
        text = text.replace(letter, plain)
    return _ARABIC_ARTICLE.sub("", unicodedata.normalize("NFC", text))


@cache
def _glossary() -> _Glossary:
    known = _Glossary()
    text = _folded(Path(__file__).with_suffix(".txt").read_text(encoding="utf-8"))
    for meaning, listed in re.findall(r"([^;\n=]*)=([^;\n]+)", re.sub(r"(?m)^#.*", "", text)):
        meaning, entries = meaning.strip(), listed.split(",")
        if meaning == "months":
            for number, forms in enumerate(entries, 1):
                for name in _WORD.findall(forms):
                    for length in (3, 4, None):
                        known.months[name[:length]].add(number)
        elif meaning == "words":
            known.english.update(map(str.strip, entries))
        else:
            known.english.update(meaning.split())
            for entry in entries:
                phrase = " ".join(_WORD.findall(entry))
                known.meanings[phrase] = meaning
                known.phrase_starts.update(phrase.split()[:-1][:1])
                if "?" in entry:
                    known.homographs.add(phrase)
    return known


def _phrases(words: list[str]) -> list[str]:
    """The words, with those of a known phrase put together, and compounds taken apart."""
    known, phrases = _glossary(), []
    if known.phrase_starts.isdisjoint(words):
        return [part for word in words for part in _parts(word)]
    while words:
        sizes = range(min(len(words), LONGEST_PHRASE), 1, -1)
        size = next((size for size in sizes if " ".join(words[:size]) in known.meanings), 1)
        phrases += [" ".join(words[:size])] if size > 1 else _parts(words[0])
        words = words[size:]
    return phrases


@lru_cache(1 << 14)
def _parts(word: str) -> list[str]:
    if len(word) > LONGEST_COMPOUND:
        return [word]
    if _IS_UNSPACED(word):
        return _longest_matches(word)
    stem = word.rstrip("0123456789")
    if parts := _known_parts(stem):
        return [*parts, *filter(None, [word[len(stem) :]])]
    starts = range(SHORTEST_PART, len(word) - SHORTEST_ENDING + 1)
    start = next((start for start in starts if word[start:] in _glossary().meanings), None)
    return [word[:start], word[start:]] if start else [word]


def _known_parts(word: str) -> list[str]:
    """The known words that make up all of `word`, if any do. An s may join them, as in Verkaufsdatum."""
    known = _glossary()
    if known.meanings.get(word) or word in known.english:
        return [word]
    for end in range(len(word) - 2, 1, -1):
        start, rest = word[:end], word[end:]
        is_foreign = known.meanings.get(start) and start not in known.homographs and end >= SHORTEST_PART
        if is_foreign or start in known.english:
            others = _known_parts(rest) or (_known_parts(rest.removeprefix("s")) if is_foreign else [])
            if others and (len(others[0]) >= SHORTEST_PART or others[0] in known.english):
                return [start, *others]
    return []


def _longest_matches(text: str) -> list[str]:
    """Forward maximum matching, the usual way to find the words of a script that has no spaces."""
    meanings, words, unknown = _glossary().meanings, [], ""
    while text:
        size = next((size for size in range(len(text), 0, -1) if text[:size] in meanings), 0)
        if size:
            words += [unknown, text[:size]]
        unknown, text = ("", text[size:]) if size else (unknown + text[0], text[1:])
    return list(filter(None, [*words, unknown]))
