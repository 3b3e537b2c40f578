"""What is measured of a person by hand: once for a subject, or once for a session."""

from typing import NamedTuple


class Measure(NamedTuple):
    """A label and a plausible range. Outside the range, the unit is wrong or the value is a typo."""

    label: str
    low: float
    high: float


SEXES = ("female", "male", "other")
BODY_MEASURES = {
    "age_years": Measure("Age (years)", 1, 120),
    "height_cm": Measure("Height (cm)", 50, 250),
    "weight_kg": Measure("Weight (kg)", 5, 350),
    "arm_circumference_cm": Measure("Arm circumference (cm)", 10, 70),
    "arm_length_cm": Measure("Arm length (cm)", 20, 120),
}
SESSION_MEASURES = {
    "electrode_gap_cm": Measure("Electrode gap (cm)", 1, 60),
    "limb_circumference_cm": Measure("Circumference (cm)", 8, 100),
}
