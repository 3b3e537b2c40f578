"""Units of pressure and voltage, as files and streams spell them."""

import re
import unicodedata

MMHG_PER_UNIT = {
    "mmhg": 1.0,
    "torr": 1.0,
    "cmhg": 10.0,
    "inhg": 25.4,
    "cmh2o": 0.735559,
    "psi": 51.7149,
    "pa": 0.00750062,
    "hpa": 0.750062,
    "mbar": 0.750062,
    "kpa": 7.50062,
    "bar": 750.062,
}
VOLTS_PER_UNIT = {
    spelling: volts
    for letter, word, volts in (
        ("", "", 1.0),
        ("m", "milli", 1e-3),
        ("u", "micro", 1e-6),
        ("n", "nano", 1e-9),
    )
    for spelling in (f"{letter}v", f"{letter}vrms", f"{word}volt", f"{word}volts")
}


def unit_key(unit: str) -> str:
    """A unit as these tables spell it."""
    return re.sub(r"[\s()\[\]]", "", unicodedata.normalize("NFKC", unit).lower()).replace("μ", "u")
