"""The fields of a subject and of a study's details, each with its label and the way to read it from text.

The forms, `bpterm study`, the audit and the merge all go by these two tables.
"""

import re
import unicodedata
from collections.abc import Callable, Mapping
from datetime import date
from functools import partial, reduce
from typing import Any, NamedTuple

from msgspec import structs

from bpterm.readings.entry_parsing import parse_number
from bpterm.readings.measures import BODY_MEASURES, SEXES
from bpterm.readings.study_details import CuffRange, StudyDetails
from hal.errors import InputError
from hal.tomlfile import suggest

POPULATIONS = ("pregnancy", "child", "arm above 42 cm", "atrial fibrillation")
_SKIN_TONES = range(1, 11)
_CM = r"(\d{1,2}(?:[.,]\d{1,2})?)"
_CUFF = re.compile(
    rf"\s*(?P<name>[^,;]*?)[\s:]*(?<![\d.]){_CM}\s*(?:[-–~]|to)\s*{_CM}(?:\s*cm)?(?:\s*[,;]|\s|$)"
)
_CUFFS_HINT = "Each with its range of arms in cm, as in: M 22-32, L 32-42"


class Field(NamedTuple):
    label: str
    parse: Callable[[str], object] = str
    hint: str = ""
    unknown: object = None

    def read(self, text: str) -> Any:
        """The value that was typed. Empty text means that it is not known."""
        return self.parse(text.strip()) if text.strip() else self.unknown


def parse_past_date(text: str) -> date:
    try:
        day = date.fromisoformat(unicodedata.normalize("NFKC", text).strip())
    except ValueError:
        raise InputError("Type the date as year-month-day, such as 2026-03-31.") from None
    if day > date.today():
        raise InputError(f"{day} has not come yet.")
    return day


def parse_cuffs(text: str) -> tuple[CuffRange, ...]:
    """`M 22-32, L 32-42`. A cuff without a name is numbered."""
    cuffs: list[CuffRange] = []
    rest = unicodedata.normalize("NFKC", text).strip()
    while rest:
        found = _CUFF.match(rest)
        if not found:
            raise InputError(f"{rest!r} is no cuff. {_CUFFS_HINT}")
        low_cm, high_cm = (float(found[index].replace(",", ".")) for index in (2, 3))
        if not 0 < low_cm < high_cm:
            raise InputError(f"{found[0].strip(' ,;')!r}: give the smaller arm first, in cm.")
        name = found["name"] or f"size {len(cuffs) + 1}"
        cuffs.append(CuffRange(name=name, low_cm=low_cm, high_cm=high_cm))
        rest = rest[found.end() :].strip()
    if len({cuff.name.casefold() for cuff in cuffs}) < len(cuffs):
        raise InputError("Two cuffs have one name. Give each its own.")
    return tuple(cuffs)


def _parse_sex(text: str) -> str:
    for sex in SEXES:
        if sex.startswith(text.lower()):
            return sex
    raise InputError("Sex: type f, m or o.")


def _parse_skin_tone(text: str) -> int:
    if not text.isdecimal() or int(text) not in _SKIN_TONES:
        raise InputError("Skin tone: type a whole number from 1 to 10.")
    return int(text)


SUBJECT_FIELDS = {
    "consent_date": Field("Date of consent", parse_past_date, "Year-month-day."),
    "sex": Field("Sex", _parse_sex, "f, m or o for other."),
    **{
        key: Field(label, partial(parse_number, label=label, low=low, high=high), f"From {low} to {high}.")
        for key, (label, low, high) in BODY_MEASURES.items()
    },
    "cuff_size": Field("Device's cuff"),
    "reference_cuff": Field("Reference cuff"),
    "skin_tone": Field("Skin tone", _parse_skin_tone, "On the Monk scale, from 1 (lightest) to 10."),
    "population": Field("Special population", str, f"Such as {', '.join(POPULATIONS)}. Empty for none."),
}
DETAIL_FIELDS = {
    "protocol": Field("Protocol", str, "A subject is complete once they have been through it."),
    "device.maker": Field("Device: maker"),
    "device.model": Field("Device: model"),
    "device.serial": Field("Device: serial number"),
    "device.firmware": Field("Device: firmware"),
    "device.cuffs": Field("Device: cuffs", parse_cuffs, _CUFFS_HINT, ()),
    "reference.model": Field("Manometer: model", str, "The reference that the observers read."),
    "reference.serial": Field("Manometer: serial number"),
    "reference.calibrated": Field("Manometer: calibrated", parse_past_date, "The date, as 2026-03-31."),
    "reference.cuffs": Field("Reference cuffs", parse_cuffs, _CUFFS_HINT, ()),
}


def read_fields(fields: Mapping[str, Field], texts: Mapping[str, str]) -> dict[str, Any]:
    """The values of some fields, from their texts. An error names the field."""
    values = {}
    for key, text in texts.items():
        if key not in fields:
            raise InputError(f"there is no field {key!r}. {suggest(key, fields)}")
        try:
            values[key] = fields[key].read(text)
        except InputError as error:
            raise InputError(f"{key}: {error}") from error
    return values


def detail_values(details: StudyDetails) -> dict[str, Any]:
    return {key: reduce(getattr, key.split("."), details) for key in DETAIL_FIELDS}


def with_detail_values(details: StudyDetails, values: Mapping[str, Any]) -> StudyDetails:
    for key, value in values.items():
        table, _, name = key.rpartition(".")
        change = (
            {table: structs.replace(getattr(details, table), **{name: value})} if table else {name: value}
        )
        details = structs.replace(details, **change)
    return details
