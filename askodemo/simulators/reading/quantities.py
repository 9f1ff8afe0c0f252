"""One number from the text that a simulator printed, or the reason why there is none."""

import re

import attrs

from askodemo.formats.numerals import Numeral, scan

_SYMBOLS = (
    "m g s h A K mol cd Hz N Pa J W Wh V VA C F S Ω Ω ohm Ohm ohms Ohms Wb T H L l t eV bar rad "
    "Nm Ah dB dBm dBc dBi dBV deg ° °C °F degC % ppm rpm sec psi ksi lb lbf lbs ft inch USD EUR $ €"
)
_SIMPLE_UNIT = (
    rf"[fpnuµμmcdhkMGT]?(?:{'|'.join(map(re.escape, _SYMBOLS.split()))})(?:\^?-?\d|[²³])?"
)
# Only where a word could be something else, as in `12dB` or `gain (dB)`, must it be a known unit.
UNIT = re.compile(rf"(?:1/)?{_SIMPLE_UNIT}(?:[/*·.]{_SIMPLE_UNIT})*")
# Times, lengths, weights and angles: the quantities that people write in several units at once.
_MIXED_UNITS = (
    r"y|yrs?|years?|months?|weeks?|d|days?|h|hrs?|hours?|m|mins?|minutes?|m?s|secs?|\w*seconds?",
    r"[kcm]?m|\w*met(?:er|re)s?|mi|miles?|yd|yards?|ft|foot|feet|in|inch|inches",
    r"t|tons?|tonnes?|[km]?g|\w*grams?|st|stone|lbs?|pounds?|oz|ounces?",
    r"°|deg|degrees?|['′\"″]|min|minutes?|arcmin|arcsec",
)
UNIT_IN_WORDS = re.compile(
    rf"{UNIT.pattern}|(?:{'|'.join(_MIXED_UNITS)}|\w*(?:watt|volt|newton|pascal|joule)s?)(?:/\w+)?",
    re.IGNORECASE,
)
# The 2 of `9 m2 in all` is a power.
_TWO_UNITS = "|".join(
    rf"\s*(?:{units})(?![23]\s)\.?\s*(?:,|-|and)?\s*\d[\d.]*\s*(?:(?:{units})(?![\w/^])|:\d)"
    for units in _MIXED_UNITS
)
# It is matched where the first number ends.
_SECOND_NUMBER = re.compile(
    rf"""[\s,;'’_]*(?!1/[^\W\d])[+-]?\.?\d   # 1 234, or a list
      | ["']\s*,?\s*["'][+-]?\.?\d[^"']*["'](?!\s*:)   # a list in quotes
      | \s*(?:[-+*/^:×·x]|\*\*)\s*[ij(]?\.?\d   # 1/2, 12:30, 3 + 4j, 2 x 10^3
      | (?:\s*[^\W\d]+)?(?:\s+(?:[+*/×x]|to|or)\s|\s*(?:-+>|→|–|\.\.+))\s*[+-]?\.?\d   # 3 m x 4 m
      | (?:\(\d+\)|\s*(?:±|\+/?-)\s*[\d.]++\s)\s*(?:[eEdD][+-]?\d|[x×*·]\s*10)   # 1.5(3)e-3
      | \s+[eEdD][+-]?\s*\d+\b | \s+[*/^+]\s+\w | \s+\*$
      | (?i:{_TWO_UNITS})   # 2 min 30 s""",
    re.VERBOSE,
)
# After a whole number: a smaller unit that goes without saying, or two units in another language.
_WHOLE_THEN_MORE = re.compile(
    rf"""\s?(?: (?:h|hours?|min|minutes?|ft|feet|°)[ ]?\d\d?\b(?![ ]?[=:]\s)
              | (?!(?:at|after|in|for|on|with|from|over|using|by|{UNIT.pattern})\s)
                [^\W\d]+\.?[ ]\d[\d.]*[ ]?[^\W\d]++(?!\s*[=:]) )""",
    re.VERBOSE,
)
WRAPPER = re.compile(r"""(?:\[1\]\s+|num\s+)?(?:(?:np\.\w+|array|tensor)\(|["'\[])*\s*[$€£]?""")
_ATTACHED = re.compile(r"[^\s,;|)\]}\"']*")
_SCALE = re.compile(r"[fpnuµμmkKMGT](?!\S)|\s+[fpnuµμkMG]$|\s*(?i:meg|thousand|[mb]illion)\b")


@attrs.frozen
class Unreadable:
    """Why there is no value. `cause` is one line."""

    cause: str


def read_number(text: str) -> float | Unreadable:
    try:
        # Most cells of a long table are plain. Python alone would take 1_000 for a number.
        if "_" not in text:
            return float(text)
    except ValueError:
        pass
    numeral = read_numeral(text)
    return numeral.value if isinstance(numeral, Numeral) else numeral


def split_number(text: str) -> tuple[Numeral, str] | None:
    """Return the number that the text starts with, inside any quotes, and the text after it."""
    return scan(WRAPPER.sub("", text.strip(), count=1))


def read_numeral(text: str) -> Numeral | Unreadable:
    """Return the number that the text starts with. A unit or a remark may follow."""
    text = text.strip()
    shown = repr(text if len(text) <= 60 else text[:60] + "…")
    found = split_number(text)
    if not found:
        return Unreadable(f"{shown} is not a number" if text else "it has no value")
    numeral, rest = found
    if not rest or not numeral.text[-1].isdigit():
        return numeral
    if rest[0] == "," and rest[1:2].isdigit():
        return Unreadable(
            f"{shown} is ambiguous: the comma may mark decimals, thousands or a list; "
            "print one number with a decimal point (LC_ALL=C in `env` often does that)"
        )
    attached = _ATTACHED.findall(rest)[0].rstrip(".")
    if _SCALE.match(attached or rest):
        return Unreadable(f"{shown} is ambiguous: it may end in a scale factor; print it as 1.5e3")
    whole = numeral.text.lstrip("+-").isdigit()
    if _SECOND_NUMBER.match(rest) or (whole and _WHOLE_THEN_MORE.match(rest)):
        return Unreadable(f"{shown} is ambiguous: more follows the first number; print only one")
    if attached and not UNIT.fullmatch(attached) and not attached.startswith(("(", "[", "±")):
        return Unreadable(f"{shown} is not a plain number; put a space before a unit")
    return numeral
