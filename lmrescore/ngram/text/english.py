"""English numbers, symbols and common abbreviations are spelt out as an American speaker reads them."""

from __future__ import annotations

import re

ABBREVIATIONS = {
    "mr": "mister",
    "mrs": "missus",
    "dr": "doctor",
    "prof": "professor",
    "vs": "versus",
    "etc": "et cetera",
    "e.g": "for example",
    "i.e": "that is",
}
"""These abbreviations are expanded. They are given in lower case, without their last full stop."""

_SYMBOLS = {"%": "percent", "&": "and", "+": "plus", "=": "equals", "°": "degrees"}
_CURRENCIES = {"$": "dollar", "£": "pound", "€": "euro"}

_UNDER_TWENTY = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven"),
    *("twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen"),
)
_TENS = ("", "", "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_SCALES = {10**12: "trillion", 10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
_IRREGULAR_ORDINALS = {
    **{"one": "first", "two": "second", "three": "third", "five": "fifth"},
    **{"eight": "eighth", "nine": "ninth", "twelve": "twelfth"},
}
_YEARS = range(1100, 2100)
_LONGEST_CARDINAL = 15
"""A longer run of digits is read one digit at a time."""

_TIME = re.compile(r"\b(?P<hour>[012]?[0-9]):(?P<minute>[0-5][0-9])(?![0-9])")
_NUMBER = re.compile(
    r"(?P<currency>[$£€])?"
    r"(?P<whole>[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+)"
    r"(?P<fraction>(?:\.[0-9]+)*)"
    r"(?:(?P<ending>st|nd|rd|th|'?s)\b|(?P<scale> (?:thousand|million|billion|trillion))\b)?",
    re.IGNORECASE,
)
_SYMBOL = re.compile(f"[{''.join(_SYMBOLS)}]")


def spell_numbers(text: str) -> tuple[str, int]:
    """Return the text with its numbers and symbols in words, and how many of them there were."""
    text, num_times = _TIME.subn(_spell_time, text)
    text, num_numbers = _NUMBER.subn(_spell_number, text)
    text, num_symbols = _SYMBOL.subn(lambda symbol: f" {_SYMBOLS[symbol[0]]} ", text)
    return text, num_times + num_numbers + num_symbols


def _spell_time(time: re.Match[str]) -> str:
    minute = int(time["minute"])
    words = _cardinal(int(time["hour"])) + (_second_pair(minute) if minute else ["o'clock"])
    return f" {' '.join(words)} "


def _spell_number(number: re.Match[str]) -> str:
    digits = number["whole"].replace(",", "")
    ending = (number["ending"] or "").lower()
    decimals = number["fraction"].split(".")[1:]
    unit = _CURRENCIES.get(number["currency"] or "")
    is_bare = digits == number["whole"] and not (decimals or unit or number["scale"])
    if len(digits) > _LONGEST_CARDINAL or (digits.startswith("0") and len(digits) > 1):
        words = _digit_by_digit(digits)
    elif is_bare and int(digits) in _YEARS:
        words = _year(int(digits))
    else:
        words = _cardinal(int(digits))

    has_cents = bool(unit) and [len(each) for each in decimals] == [2] and not number["scale"]
    if not has_cents:
        for each in decimals:
            words += ["point", *_digit_by_digit(each)]
    words += (number["scale"] or "").split()
    if unit:
        words.append(unit if words == ["one"] else f"{unit}s")
    if has_cents and int(decimals[0]):
        words += _cardinal(int(decimals[0]))
    if ending in ("s", "'s"):
        words[-1] = "sixes" if words[-1] == "six" else re.sub("y$", "ie", words[-1]) + "s"
    elif ending:
        words[-1] = _IRREGULAR_ORDINALS.get(words[-1]) or re.sub("y$", "ie", words[-1]) + "th"
    return f" {' '.join(words)} "


def _cardinal(number: int) -> list[str]:
    for size, name in _SCALES.items():
        if number >= size:
            multiple, rest = divmod(number, size)
            return [*_cardinal(multiple), name, *(_cardinal(rest) if rest else [])]
    if number < len(_UNDER_TWENTY):
        return [_UNDER_TWENTY[number]]
    tens, units = divmod(number, 10)
    return [_TENS[tens], *(_cardinal(units) if units else [])]


def _year(year: int) -> list[str]:
    """Read a year as two pairs of digits, except from 2000 to 2009."""
    century, rest = divmod(year, 100)
    if century == 20 and rest < 10:
        return _cardinal(year)
    return _cardinal(century) + (_second_pair(rest) if rest else ["hundred"])


def _second_pair(number: int) -> list[str]:
    """Read the last two digits of a year or a time, as in "nineteen oh five"."""
    return ["oh", *_cardinal(number)] if number < 10 else _cardinal(number)


def _digit_by_digit(digits: str) -> list[str]:
    return [_UNDER_TWENTY[int(digit)] for digit in digits]
