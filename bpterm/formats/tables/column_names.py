"""Which of bpterm's columns a title means, from the names that people give them."""

import re
from collections.abc import Mapping
from functools import lru_cache

from bpterm.formats.text.titles import words_of
from bpterm.readings.columns import PRESSURES, READING_COLUMNS, SUBJECT_COLUMNS
from hal.errors import InputError
from hal.tomlfile import suggest

COLUMNS = {name: column.type for name, column in (READING_COLUMNS | SUBJECT_COLUMNS).items()}
SIDES = ("obs1", "obs2", "ref", "dev")  # as a column's name, a side holds both pressures: 120/80
FEATURES = ("ptt_ms", "app_mmhg")  # what a calibration can pair with a reference in a device's place
_OBSERVER = r"(obs|observer|o|nurse|rater|관찰자|관측자|측정자)"
_SIDE_WORDS = {
    "obs1": rf"{_OBSERVER} (1|a|one)|first observer",
    "obs2": rf"{_OBSERVER} (2|b|two)|second observer",
    "ref": r"ref|reference|referenz|referencia|auscultat\w+|ausc|manual|mercury|korotkoff|(gold )?standard"
    r"|true|actual|ground truth|observers?|기준|참조|청진법?|수은",
    "dev": r"dev|device|test|dut|sut|machine|monitor|auto|automated|automatic|oscillometric|estimated?|est"
    r"|pred(icted)?|gerat|dispositivo|appareil|기기|장치|혈압계|자동",
}
_PRESSURE_WORDS = {
    "sbp": r"sbp|sys|syst|systol\w*|sistolica|sap|pas|수축기",
    "dbp": r"dbp|dia|dias|diast|diastol\w*|pad|이완기|확장기",
    "map": r"map|mbp|mean arterial|(?<!\w )mean(?= (blood )?(pressure|bp))|평균 ?(동맥압|혈압)",
}
_CORRECTED = r"corrected|calibrated|보정"
_FILLERS = r"bp|blood|pressure|mmhg|kpa|in|of|under|reading|value|mean|average|avg|혈압|값"
_SYNONYMS = {
    "subject": r"(subject|subj|patient|participant|person|volunteer|proband|sujet|sujeto|paciente)"
    r"( ?(id|no|nr|number|code))?|(p|sub ?|pt ?)id|(피험자|대상자|환자)( ?(번호|id))?",
    "status": r"excluded?|included?|valid|제외",
    "stage": r"condition|phase|activity|단계",
    "sex": r"gender|성별",
    "age_years": r"age( (y|yr|yrs|years?))?|나이|연령",
    "height_cm": r"(body )?height( cm)?|(키|신장)( cm)?",
    "weight_kg": r"(body )?(weight|mass)( kg)?|(몸무게|체중)( kg)?",
    "arm_circumference_cm": r"((mid |upper )*arm circ(umference)?|muac)( cm)?",
    "arm_length_cm": r"arm length",
    "pulse_bpm": r"(pulse|pulse rate|heart rate|hr|맥박)( bpm)?",
    "ptt_ms": r"(ptt|pat|pulse (transit|arrival) time)( m?s| msec)?",
    "dapl_s": r"dapl",
    "app_mmhg": r"app",
    "amp_mmhg": r"amp",
}
# Titles that may name the subject, the likeliest first. An ID may also just number the rows.
_LOOSE_SUBJECTS = (
    r"id|번호",
    r"(study|record|case) (id|no)|pt",
    r"((subject|patient|participant) )?name|이름|성명",
)
_BY_WORDS = {words_of(name): name for name in COLUMNS}
_SEXES = {
    **dict.fromkeys(("f", "female", "w", "woman", "여", "여자", "여성"), "female"),
    **dict.fromkeys(("m", "male", "man", "남", "남자", "남성"), "male"),
    **dict.fromkeys(("o", "other", "x", "diverse", "non-binary", "기타"), "other"),
}


@lru_cache(maxsize=4096)
def recognise(title: str) -> tuple[str, int] | None:
    """A column of ours, and how loosely the title fits it."""
    words = words_of(title)
    if name := _BY_WORDS.get(words) or _BY_WORDS.get(re.sub(r" (mmhg|kpa)$", "", words)):
        return name, 0
    for rank, pattern in enumerate(_LOOSE_SUBJECTS, 2):
        if re.fullmatch(pattern, words):
            return "subject", rank
    for name, pattern in _SYNONYMS.items():
        if re.fullmatch(pattern, re.sub(r" mmhg$", "", words)):
            return name, 1
    words = re.sub(r"(수축기|이완기|확장기|평균)", r" \1 ", words)
    words = re.sub(
        r"\b(ref|dev|test)(?=sbp|dbp|map|sys|dia)|\b(sbp|dbp|map)(?=ref|dev|test)", r"\1\2 ", words
    )
    words, corrected = re.subn(rf"\b({_CORRECTED})\b", "", words)
    sides, words = _take(_SIDE_WORDS, words)
    pressures, words = _take(_PRESSURE_WORDS, words)
    sides = [side for side in sides if side != "ref" or not any(other.startswith("obs") for other in sides)]
    if corrected:
        sides = ["cal"] if sides in ([], ["dev"]) and len(pressures) == 1 else []
    # Any other word may change the meaning: "error", "SD".
    if len(sides) != 1 or re.sub(rf"\b({_FILLERS})\b", "", words).strip():
        return None
    if len(pressures) == 1:
        return f"{sides[0]}_{pressures[0]}", 1
    return (sides[0], 1) if pressures in ([], ["sbp", "dbp"], [*PRESSURES]) else None


def _take(patterns: Mapping[str, str], words: str) -> tuple[list[str], str]:
    found = []
    for name, pattern in patterns.items():
        words, count = re.subn(rf"\b({pattern})\b", "", " ".join(words.split()))
        if count:
            found.append(name)
    return found, words


def usual_sex(text: str) -> str:
    return _SEXES.get(text.casefold(), text)


def names_map(title: str) -> bool:
    return "map" in _take(_PRESSURE_WORDS, words_of(title))[0]


def names_people(title: str) -> bool:
    return bool(re.fullmatch(_LOOSE_SUBJECTS[-1], words_of(title)))


def check_mapping(mapping: Mapping[str, str]) -> None:
    for name in mapping:
        if name not in (*COLUMNS, *SIDES):
            raise InputError(
                f"--column {name}: not a column of bpterm's. {suggest(name, [*SIDES, *COLUMNS])}"
            )


def is_pressure(name: str) -> bool:
    """Whether a column of ours holds an observer's, the reference's or the device's pressure."""
    side, _, pressure = name.partition("_")
    return side in SIDES and pressure in ("", *PRESSURES)


def mentions_pressure(title: str) -> bool:
    words = words_of(title)
    return bool(_take(_PRESSURE_WORDS, words)[0] or re.search(r"\b(bp|blood pressure|혈압)\b", words))


def names_observer(title: str) -> bool:
    """Whether a column may say who took a reading."""
    return bool(
        re.fullmatch(
            rf"({_OBSERVER}|source|(taken |measured )?by|who)( (no|id|name|number))?", words_of(title)
        )
    )


def looks_like_another_reading(title: str) -> bool:
    """Whether a title is one of ours but for a number or an arm, as "Ref SBP.1" is."""
    words = words_of(title)
    bare = re.sub(r"\b(\d+|left|right|arm|first|second|third|repeat)\b", "", words)
    return bare != words and bool((found := recognise(bare)) and is_pressure(found[0]))
