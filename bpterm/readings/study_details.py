"""What a study tests, and against what. Whatever is None or empty is not known."""

from datetime import date

from hal.tomlfile import Table


class CuffRange(Table, frozen=True, kw_only=True):
    """A cuff, and the arm circumferences that it is meant for."""

    name: str
    low_cm: float
    high_cm: float

    def __post_init__(self) -> None:
        if not 0 < self.low_cm < self.high_cm < 100:
            raise ValueError(f"the cuff {self.name!r}: expected 0 < low_cm < high_cm < 100")

    def fits(self, arm_cm: float) -> bool:
        return self.low_cm <= arm_cm <= self.high_cm


class TestedDevice(Table, frozen=True, kw_only=True):
    maker: str | None = None
    model: str | None = None
    serial: str | None = None
    firmware: str | None = None
    cuffs: tuple[CuffRange, ...] = ()  # all that it is sold with


class Manometer(Table, frozen=True, kw_only=True):
    """The reference."""

    model: str | None = None
    serial: str | None = None
    calibrated: date | None = None
    cuffs: tuple[CuffRange, ...] = ()


class StudyDetails(Table, frozen=True, kw_only=True):
    protocol: str | None = None
    device: TestedDevice = TestedDevice()
    reference: Manometer = Manometer()
