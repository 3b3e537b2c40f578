"""What the operator should know before the first reading, though the session can run."""

from bpterm.session.engine.subject_session import SubjectSession
from bpterm.session.setup.requirements import cuff_profiles
from bpterm.session.steps.reading.cuff_cycle import describe_cycle, program_of, ptt_definition
from bpterm.session.steps.reading.sources import device_kind
from bpterm.signals.method_names import DEFAULT_METHOD
from bpterm.stats.calibration.calibration import Calibration
from bpterm.study.session_folder import SessionFile
from hal.cuff.valves import observer_warning
from hal.rig.rig import Rig
from protocols.checks import protocol_mistakes


def session_warnings(session: SubjectSession, file: SessionFile, rig: Rig, resumed: bool) -> list[str]:
    warnings = []
    if not resumed and file.last_check and not file.last_check["passed"]:
        warnings.append(f"This rig failed its last check: {', '.join(file.last_check['failed'])}.")
    if rig.calibration_warning:
        warnings.append(rig.calibration_warning)
    warnings += _valve_warnings(session)
    warnings += [f"Protocol WARNING: {mistake}." for mistake in protocol_mistakes(session.protocol)[:1]]
    if session.calibration and (mismatches := _mismatches(session.calibration, session, file.method)):
        warnings.append(f"Calibration WARNING: {'; '.join(mismatches)}.")
    if session.calibration and (standing := session.calibration.warning()):
        warnings.append(standing)
    return warnings


def _valve_warnings(session: SubjectSession) -> list[str]:
    """Where observers listen to the rig's own cuff, and it falls too coarsely for them."""
    protocol, equipment = session.protocol, session.equipment
    if not session.observers or equipment.cuffs.get(1) != "controlled":
        return []
    heard = (protocol.profile(step) for step in protocol.readings if step.take == "pair")
    warnings = (observer_warning(equipment.adapt(1, program_of(profile))) for profile in heard)
    return list(dict.fromkeys(filter(None, warnings)))


def _mismatches(calibration: Calibration, session: SubjectSession, method: str | None) -> list[str]:
    """How the session differs from the calibration's own, as far as shows before the first reading."""
    protocol, equipment = session.protocol, session.equipment
    row = session.subject.measures | {"ptt_definition": ptt_definition(session), "origin": equipment.origin}
    row["method"] = (method or DEFAULT_METHOD) if device_kind(protocol, equipment) == "bpterm" else "monitor"
    profiles = cuff_profiles(protocol) if 1 in equipment.cuffs else []
    rows = [row | {"cuff_profile": describe_cycle(equipment, 1, profile)} for profile in profiles] or [row]
    return list(dict.fromkeys(warning for each in rows for warning in calibration.mismatches(each)))
