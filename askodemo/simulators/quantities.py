"""One number from the text that a simulator printed, or the reason why there is none."""

import re

import attrs

_SYMBOLS = (
    "m g s h A K mol cd Hz N Pa J W Wh V VA C F S Ω Ω ohm Ohm ohms Ohms Wb T H L l t eV bar rad "
    "Nm Ah dB dBm dBc dBi dBV deg ° °C °F degC % ppm rpm sec psi ksi lb lbf lbs ft inch USD EUR $ €"
)
_SIMPLE_UNIT = (
    rf"[fpnuµμmcdhkMGT]?(?:{'|'.join(map(re.escape, _SYMBOLS.split()))})(?:\^?-?\d|[²³])?"
)
# Only where a word could be something else, as in `12dB` or `gain (dB)`, must it be a known unit.
UNIT = re.compile(rf"(?:1/)?{_SIMPLE_UNIT}(?:[/*·.]{_SIMPLE_UNIT})*")

_NUMBER = re.compile(
    r"""(?P<open>(?:(?:np\.float\d+|array|tensor)\(|["'\[])*)\s*[$€£]?
    (?: (?P<digits>[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))
        (?: [eEdDqQ](?P<exponent>[+-]?[0-9]+)
          | (?<=[0-9]{4})(?P<bare>[+-][1-3][0-9][0-9])\b )?  # Fortran drops the E before 3 digits
      | (?P<special>[+-]?(?i:nan|infinity|inf))\b )""",
    re.VERBOSE,
)
_WORD = re.compile(r"[^\s,;|)\]}\"']*")
_SCALE = re.compile(r"[fpnuµμmkKMGT](?!\S)|\s+[fpnuµμkMG]$|\s*(?i:meg|thousand|[mb]illion)\b")
_GOES_ON = re.compile(
    r"""[\s,;'’_]*(?!1/[^\W\d])[+-]?\.?\d   # 1 234, or a list
      | \s*(?:[-+*/^:×·x]|\*\*)\s*[ij(]?\.?\d   # 1/2, 12:30, 3 + 4j, 2 x 10^3
      | \s+[eEdD][+-]?\s*\d+\b | \s+[*/^+]\s+\w""",
    re.VERBOSE,
)


@attrs.frozen
class Unreadable:
    cause: str


def read_number(text: str) -> float | Unreadable:
    """The number that the text starts with. A unit or a remark may follow, and changes nothing."""
    text = text.strip()
    shown = repr(text if len(text) <= 60 else text[:60] + "…")
    match = _NUMBER.match(text)
    if not match or (match["bare"] and "." not in match["digits"]):
        return Unreadable(f"{shown} is not a number" if text else "it has no value")
    if match["special"]:
        return float(match["special"])
    rest = text[match.end() :]
    if re.match(r",\d", rest):
        return Unreadable(
            f"{shown} is ambiguous: the comma may mark decimals, thousands or a list; "
            "print one number with a decimal point (LC_ALL=C in `env` often does that)"
        )
    attached = _WORD.findall(rest)[0].rstrip(".")
    if _SCALE.match(attached or rest):
        return Unreadable(f"{shown} is ambiguous: it may end in a scale factor; print it as 1.5e3")
    if _GOES_ON.match(rest):
        return Unreadable(f"{shown} is ambiguous: more follows the first number; print only one")
    if attached and not UNIT.fullmatch(attached) and not attached.startswith(("(", "[", "±")):
        return Unreadable(f"{shown} is not a plain number; put a space before a unit")
    return float(f"{match['digits']}e{match['exponent'] or match['bare'] or 0}")
