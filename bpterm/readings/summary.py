"""A reading in words."""

from bpterm.readings.columns import PRESSURES, READING_COLUMNS, Row, mean_pressure, number
from bpterm.readings.status import DEVICE_HIDDEN, Status, is_valid_attempt


def pressures(row: Row, prefix: str) -> str:
    sbp, dbp = number(row, f"{prefix}_sbp"), number(row, f"{prefix}_dbp")
    if sbp is None:
        return ""
    return f"{sbp:.0f}" if dbp is None else f"{sbp:.0f}/{dbp:.0f}"


def reading_line(row: Row) -> str:
    """A reading's result in one line, or why it does not count. A failed attempt shows no pressure."""
    if not is_valid_attempt(row) or row["status"] == Status.UNSTABLE:
        return f"{'excluded' if row['status'] == Status.EXCLUDED else 'does not count'}: {row['reason']}"
    if row["direction"] == "hold":
        return f"{row['cuff_profile']}"
    parts = [
        f"{name} {text}"
        for name, key in (("reference", "ref"), ("device", "dev"))
        if (text := pressures(row, key))
    ]
    if len(parts) == 2:
        errors = (
            round(number(row, f"dev_{name}") or 0) - round(number(row, f"ref_{name}") or 0)
            for name in ("sbp", "dbp")
        )
        parts.append("/".join(f"{error:+d}" for error in errors))
    if DEVICE_HIDDEN in row:
        parts.append("device saved, and hidden from the observers")
    if corrected := pressures(row, "cal"):
        parts.append(f"calibrated {corrected}")
    if row["status"] == Status.PRACTICE:
        parts.append("(practice)")
    if row["late_s"] is not None:
        parts.append("(LATE)")
    if row.get("rhythm") == "irregular":
        parts.append("(IRREGULAR RHYTHM)")
    return "  ".join(parts)


def features_line(row: Row) -> str:
    """Every labelled column that the reading has a value for."""
    is_poor = row.get("ptt_quality") == "poor"
    parts = [
        "PTT poor"
        if column.name == "ptt_ms" and is_poor
        else f"{column.label} {column.format.format(row[column.name])}"
        for column in READING_COLUMNS.values()
        if column.label and row[column.name] is not None
    ]
    if _has_derived_map(row):
        parts = [f"{part} by formula" if part.startswith("MAP ") else part for part in parts]
    if row["direction"] == "inflation" and row["duration_s"]:
        parts.append(f"{row['duration_s']:.0f} s, peak {row['peak_mmhg']:.0f}")
    return " · ".join(parts)


def _has_derived_map(row: Row) -> bool:
    """Whether a monitor's MAP is only what its SBP and DBP give."""
    sbp, dbp, mean = (number(row, f"dev_{name}") for name in PRESSURES)
    return bool(
        row.get("method") == "monitor" and sbp and dbp and mean and abs(mean - mean_pressure(sbp, dbp)) < 0.06
    )
