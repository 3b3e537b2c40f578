"""Which of a study's cuffs suit an arm."""

from collections.abc import Sequence

from bpterm.readings.study_details import CuffRange, StudyDetails
from bpterm.stats.agreement.cuff_sizes import suggested_cuff


def suggest_cuffs(details: StudyDetails, arm_cm: float) -> dict[str, str | None]:
    """The device's cuff and the reference cuff, under the names of a subject's fields. None if none fits."""
    return {
        "cuff_size": _best_cuff(details.device.cuffs, arm_cm),
        "reference_cuff": _best_cuff(details.reference.cuffs, arm_cm),
    }


def _best_cuff(cuffs: Sequence[CuffRange], arm_cm: float) -> str | None:
    """Of several that fit, the larger: one that is too small reads high. Without any, the usual sizes."""
    if not cuffs:
        return suggested_cuff(arm_cm)
    fitting = [cuff for cuff in cuffs if cuff.fits(arm_cm)]
    return max(fitting, key=lambda cuff: (cuff.low_cm, -cuff.high_cm)).name if fitting else None
