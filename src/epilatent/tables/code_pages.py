"""Which Latin code page a text is in, judged by how well its words suit some language.

Every byte is a letter in each of these code pages, so decoding never fails. A wrong page shows in
words that mix the letters of several languages, or that put a letter where no language has it.
"""

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

_VOWEL = "[aeiouyáàâäãåæéèêëěęėíìîïıįóòôöõøőúùûüůűųūýąāēīă]"
_CONSONANT = rf"(?!{_VOWEL})[^\W\d_]"
_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
_ACCENTED_RUN = re.compile(r"(?=[^\x00-\x7f]{4})|^[^\x00-\x7f]{2,}$")
"""Usual in other scripts, and rare in this one."""
_SIGNS = "\u00a0°±²³µ·×§€£©®«»‘’‚“”„–—…•ºª¼½¾´¿¡"
"""These stand beside words in any language, though seldom between two letters."""
_MOST_WORDS = 300

# Scores are logs of probabilities.
_FOREIGN_LETTER, _FOREIGN_WORD, _MISPLACED = -9.0, -5.0, -5.0
_UNIT, _SIGN, _NOT_TEXT = -0.5, -3.0, -14.0
_USUAL_LETTER = -3.5
"""Text in the right code page scores better than this for each letter."""
_SURE = 2.0
"""The lead over the next best reading, below which the choice is in doubt."""


class _Language(NamedTuple):
    letters: str
    """Those beyond ASCII, the commonest first."""
    misplaced: str = ""
    """A pattern for spellings that the language does not have."""
    rarity: float = 0.0


_WESTERN = (
    _Language(  # French
        "éèàçêôîëïâûùüœÿ",
        rf"\bè(?!v)|[aeo]è|è{_VOWEL}|è\b|ç(?![aou])|à\w|ù\w|[^o]ù|{_CONSONANT}ï|ï\b|ê\b|û\b"
        rf"|[^aeiou]ë|\bë|{_VOWEL}ê|î\b|â\b|{_CONSONANT}ç(?!u)(?<![nrlp]ç)",
    ),
    _Language("áíóéñúü", rf"ñ(?!{_VOWEL})|(?<!{_VOWEL})ñ|(?<!g)ü|[áíóéú]\w*[áíóéú]"),  # Spanish
    _Language(  # Portuguese
        "ãçáéíóêâôõúà", r"ã(?![oes]|\b)|õ(?!e)|ç(?![aouãõáú])|ê(?![nmsaz]|\b)|â(?![nm])|à\w"
    ),
    _Language("üäöß"),  # German
    _Language("äöåé"),  # Swedish and Finnish
    _Language("øåæé", r"[aiou][øæ]|[øæ][aiouí]|æ\b|øe\w"),  # Danish and Norwegian
    _Language("àòèùìé", r"[àòèùì]\w|(?<![aeiou][^aeiou])(?<![^aeiou]{2})(?<!i)[òùì]"),  # Italian
    _Language("éëïèöü", rf"(?<!{_VOWEL})[ëï]|è{_VOWEL}|\bè"),  # Dutch
    _Language(  # Icelandic
        "ðáíóþöæúéý", r"\bð|þ(?![aeiouyáéíóúýæöjrv])|(?<![aeiouyáéíóúýæörgf])ð|ý\w*ý|ý\b", -3.0
    ),
)
_CENTRAL = (
    _Language(  # Czech
        "íáěéčřšýžůňúťďó",
        rf"(?<![bdfmnptv])ě|ň[eiěí]|[ťď][eiěí]|\bů|ř{_CONSONANT}(?<!{_VOWEL}..)|č[rvgm]",
    ),
    _Language("áíýčéšžúľťňôóäďĺŕ", r"(?<![bmpv])ä|ŕ\b|ĺ\b|\b[ŕĺ]|[aeiou][ŕĺ]|č[rvgm]"),  # Slovak
    _Language("łęąóśżćńź", rf"[ńśćź]{_VOWEL}|\b[ąęń]|(?<!{_VOWEL})ń|ó\b|ć[^mkw]"),  # Polish
    _Language("áéöőóüíúű"),  # Hungarian
    _Language("čšćžđ", r"ć[^aeiouk]|č[rvgm]"),  # Croatian and Slovene
    _Language("ăşţîâ", r"ăo|\wî"),  # Romanian
)
_TURKISH = (_Language("ıüşçğöİâî", rf"(?<!{_VOWEL})ğ"),)
_BALTIC = (
    _Language("šėųžūčįąę", r"[aeiou]ė|č(?![iekn])|ų\w"),  # Lithuanian
    _Language("āēīšņūļžķģč", r"[āēīū][aeiouāēīū]|[aeiou][āēīū]"),  # Latvian
    _Language("äõüöšž"),  # Estonian
)
_PAGES = {
    "cp1252": (0.0, _WESTERN),
    "cp1250": (-1.5, _CENTRAL),
    "cp1254": (-1.5, _TURKISH),
    "cp1257": (-2.5, _BALTIC),
    "iso8859-2": (-4.0, _CENTRAL),
    "cp850": (-5.0, _WESTERN),
    "mac-roman": (-5.0, _WESTERN),
    "cp852": (-6.0, _CENTRAL),
}
"""How often each is met, against the commonest, and the languages that are written in it."""


class Choice(NamedTuple):
    likely: list[str]
    """The best page, and then any that read the text otherwise and about as well."""
    plausible: bool
    """Whether the best reading looks like a language at all."""


def weigh(content: bytes) -> Choice:
    words = list(dict.fromkeys(_WORD.findall(_beyond_ascii(content))))[:_MOST_WORDS]
    readings: dict[tuple[str, ...], tuple[float, str]] = {}
    for page, (prior, languages) in _PAGES.items():
        texts = tuple(word.decode(page, "replace") for word in words)
        candidate = prior + _score(texts, languages), page
        readings[texts] = max(readings.get(texts, candidate), candidate, key=lambda x: x[0])
    ranked = sorted(readings.values(), key=lambda x: -x[0])
    best = ranked[0][0]
    letters = sum(byte > 127 for word in words for byte in word)
    likely = [page for score, page in ranked if score > best - _SURE]
    return Choice(likely, best > _USUAL_LETTER * letters + _FOREIGN_WORD)


def _beyond_ascii(content: bytes) -> bytes:
    """The first lines that are not plain ASCII."""
    lines = (line[:2000] for line in content.splitlines() if not line.isascii())
    return b"\n".join(line for line, _ in zip(lines, range(10 * _MOST_WORDS), strict=False))


def _score(words: Sequence[str], languages: Sequence[_Language]) -> float:
    """Most words are in one language. The others, such as names, may be in any of the page's."""
    scores = [[_word_score(word, language) for language in languages] for word in words]
    return max(
        language.rarity + sum(max(each[at], max(each) + _FOREIGN_WORD) for each in scores)
        for at, language in enumerate(languages)
    )


def _word_score(word: str, language: _Language) -> float:
    score, chances = 0.0, _letter_scores(language.letters)
    for at, character in enumerate(word):
        before, after = word[max(at - 1, 0) : at], word[at + 1 : at + 2]
        if character in _SIGNS:
            score += _sign_score(character, word, before.isalpha() and after.isalpha())
        elif not (character.isascii() or character.isalpha()):
            score += _NOT_TEXT
        elif not character.isascii():
            score += chances.get(character, _FOREIGN_LETTER)
            within = before.islower() or (before.isalpha() and after.islower())
            score += _MISPLACED * (character.isupper() and within)
    score += _MISPLACED * len(_ACCENTED_RUN.findall(word))
    if language.misplaced:
        score += _MISPLACED * len(re.findall(language.misplaced, word.lower()))
    return score


def _sign_score(sign: str, word: str, inside: bool) -> float:
    if inside and sign not in "’´\u00a0–—·":
        return _NOT_TEXT
    if len(word) <= 2:  # a unit or an amount, such as °C
        return _UNIT
    return _SIGN + _MISPLACED * (sign in "±²³µ×§£©®ºª¼½¾¿¡")


@cache
def _letter_scores(letters: str) -> dict[str, float]:
    """By Zipf's law, flattened a little."""
    total = sum(1 / (rank + 2) for rank in range(len(letters)))
    scores = {x: -math.log((rank + 2) * total) for rank, x in enumerate(letters)}
    return {letter.upper(): score for letter, score in scores.items()} | scores
