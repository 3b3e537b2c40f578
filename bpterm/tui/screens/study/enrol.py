"""The forms that enrol a subject and edit one: consent, body measures and both cuffs."""

from datetime import date
from functools import partial
from typing import Any

from msgspec import structs

from bpterm.readings.study_details import CuffRange, StudyDetails
from bpterm.stats.agreement.cuff_sizes import CUFF_RANGES_CM
from bpterm.study.cuffs import suggest_cuffs
from bpterm.study.edits import as_text
from bpterm.study.fields import POPULATIONS, SUBJECT_FIELDS, parse_past_date
from bpterm.study.manage.changes import edit_subject
from bpterm.study.people import remember_initials
from bpterm.study.study import Study
from bpterm.study.subjects import Subject
from bpterm.tui.app import Bpterm
from bpterm.tui.screens.study.initials import OPERATOR, initials_item
from bpterm.tui.widgets.form import Form, Item
from hal.errors import InputError

_HELP = """\
A subject is known by a pseudonym: never type a name. Keep the signed consent form, and the list that links \
names to IDs, outside the study.

Measures marked * are needed by this protocol. The others may be left empty.

Each cuff is suggested from the arm's circumference, among those in the study's details. If the study names \
none, the usual sizes are taken: 22-26 cm small adult, 27-34 adult, 35-44 large adult, 45-52 thigh. Type \
over a suggestion if you fit another."""
_ARM = "arm_circumference_cm"
_NOT_IN_THE_DEMO = ("reference_cuff", "skin_tone", "population")


async def enrol(
    app: Bpterm,
    details: StudyDetails,
    subject: Subject,
    needed: tuple[str, ...] = (),
    intro: str = "",
    *,
    consent_day: date | None = None,
    demo: bool = False,
) -> Subject | None:
    """Ask for consent and measures. "yes" dates the consent `consent_day`, or else today."""
    consent = partial(_consent, subject.consent_date or consent_day or date.today())
    hint = "Type yes once informed consent is given, or its date if that was earlier."
    items = [Item("consent_date", "Consent given? *", consent, "yes" if subject.consent_date else "", hint)]
    items += _Measures(details, subject, needed).items(suggests=True)
    items = [item for item in items if not (demo and item.key in _NOT_IN_THE_DEMO)]
    intro = intro or "Record the subject's consent and body measures."
    values = await app.push_screen_wait(Form(f"Enrol {subject.id}", intro, items, _HELP))
    return None if values is None else structs.replace(subject, **values)


async def edit_measures(app: Bpterm, study: Study, subject: Subject) -> bool:
    """Returns whether anything was saved."""
    consent = SUBJECT_FIELDS["consent_date"]
    items = [
        Item(
            "consent_date", consent.label, parse_past_date, as_text(subject.consent_date) or "", consent.hint
        ),
        *_Measures(study.details, subject, ()).items(suggests=False),
        Item("reason", "Why? *", _reason, "", "The old values stay in the audit.", section="For the record"),
        initials_item(),
    ]
    values = await app.push_screen_wait(Form(f"Edit {subject.id}", "", items, _HELP))
    if values is None:
        return False
    who, reason = values.pop(OPERATOR), values.pop("reason")
    remember_initials(OPERATOR, who)
    # Only what was typed over, so that a change from another terminal meanwhile is not undone.
    changed = {
        key: value for key, value in values.items() if as_text(value) != as_text(getattr(subject, key))
    }
    edit_subject(study, subject.id, changed, who, reason)
    return bool(changed)


class _Measures:
    """The fields of a form for all but consent. The cuffs' fields know the arm that was typed above them."""

    def __init__(self, details: StudyDetails, subject: Subject, needed: tuple[str, ...]) -> None:
        self._details, self._subject, self._needed = details, subject, needed
        self._cuffs = {"cuff_size": details.device.cuffs, "reference_cuff": details.reference.cuffs}
        self._arm_cm = subject.arm_circumference_cm

    def items(self, suggests: bool) -> list[Item]:
        keys = (key for key in SUBJECT_FIELDS if key != "consent_date")
        return [self._cuff_item(key, suggests) if key in self._cuffs else self._item(key) for key in keys]

    def _item(self, key: str) -> Item:
        field = SUBJECT_FIELDS[key]
        label = f"{field.label} *" if key in self._needed else field.label
        choices = POPULATIONS if key == "population" else ()
        return Item(key, label, partial(self._read, key), self._shown(key), field.hint, choices=choices)

    def _cuff_item(self, key: str, suggests: bool) -> Item:
        cuffs = self._cuffs[key]
        suggests = suggests or not (self._shown(_ARM) or self._shown(key))  # an arm that is given at last
        # The form replaces only a value that it suggested itself, so such a one is left to it.
        follows_arm = suggests and self._shown(key) in ("", self._suggestion(key, {_ARM: self._shown(_ARM)}))
        return Item(
            key,
            SUBJECT_FIELDS[key].label,
            partial(self._read_cuff, key),
            "" if follows_arm else self._shown(key),
            f"The study's cuffs, in cm: {as_text(cuffs)}."
            if cuffs
            else "The usual size for that arm is suggested.",
            suggest=partial(self._suggestion, key) if follows_arm else None,
            choices=[cuff.name for cuff in cuffs] or list(CUFF_RANGES_CM),
            describe=partial(self._misfit, cuffs),
        )

    def _shown(self, key: str) -> str:
        return as_text(getattr(self._subject, key)) or ""

    def _read(self, key: str, text: str) -> Any:
        if not text and key in self._needed:
            raise InputError(f"This protocol needs it. {SUBJECT_FIELDS[key].hint}")
        value = SUBJECT_FIELDS[key].read(text)
        if key == _ARM:
            self._arm_cm = value
        return value

    def _read_cuff(self, key: str, text: str) -> str | None:
        names = {cuff.name.casefold(): cuff.name for cuff in self._cuffs[key]}
        # A cuff that was recorded before the study named its own may stay.
        if names and text and text.casefold() not in names and text != self._shown(key):
            raise InputError(f"The study's cuffs are: {', '.join(names.values())}.")
        return names.get(text.casefold(), text) or None

    def _suggestion(self, key: str, typed: dict[str, str]) -> str:
        try:
            arm_cm = SUBJECT_FIELDS[_ARM].read(typed[_ARM])
        except InputError:
            return ""
        return (suggest_cuffs(self._details, arm_cm)[key] or "") if arm_cm else ""

    def _misfit(self, cuffs: tuple[CuffRange, ...], name: str | None) -> str:
        arm_cm = self._arm_cm
        meant = [cuff for cuff in cuffs if name in (None, cuff.name)]
        if arm_cm is None or not meant or any(cuff.fits(arm_cm) for cuff in meant):
            return ""
        return f"An arm of {arm_cm:g} cm is out of range for {as_text(tuple(meant))}."


def _consent(usual_day: date, text: str) -> date:
    if text.lower() in ("y", "yes"):
        return usual_day
    if text[:1].isdecimal():
        return parse_past_date(text)
    raise InputError("No session without consent. Type yes, or press Esc to leave.")


def _reason(text: str) -> str:
    if not text:
        raise InputError("A change needs its reason. Esc leaves everything as it was.")
    return text
