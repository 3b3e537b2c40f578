"""A case report form as one page of HTML, for A4 or Letter: no script, and nothing fetched."""

from pathlib import Path

from bpterm import __version__
from bpterm.files import write_atomically
from bpterm.views.render.svg import safe
from bpterm.views.study.case_report import CaseReport, Fields
from hal.errors import InputError

_MARK = '<meta name="subject" content='  # by it a form is known again, to be replaced or erased
# What one page holds below the form's head, in lines of the table at full size. A longer form is set smaller.
_LINES_ON_A_PAGE = 26
_LINES_OF_THE_HEAD = 16
_CHARACTERS_IN_A_NOTES_LINE, _CHARACTERS_IN_A_STATUS_LINE = 110, 40
_BLANK_ROW_LINES = 1.15  # a row must be high enough to write in
_FULL_SIZE_PT, _SMALLEST_PT = 9.5, 5.5
_STYLE = """
@page { margin: 12mm; }
body { font-family: system-ui, sans-serif; line-height: 1.25; color: #000; background: #fff;
  max-width: 186mm; margin: 1em auto; overflow-wrap: anywhere; }
@media print { body { margin: 0 auto; } }
header { display: flex; justify-content: space-between; gap: 2em; align-items: center; }
h1 { font-size: 1.6em; margin: 0; }
h2 { font-size: 1em; margin: .8em 0 .25em; border-bottom: 1.5px solid #000; }
p { margin: .25em 0; }
.id { border: 1.5px solid #000; padding: .3em .7em; min-width: 11em; max-width: 45%; flex: none; }
.id b { font-size: 1.8em; margin-left: .3em; }
.warning { font-weight: 700; border-left: 4px solid #000; padding-left: .6em; }
.fields { display: grid; grid-template-columns: repeat(3, 1fr); gap: .15em 1.2em; }
.fields div { display: flex; gap: .4em; align-items: baseline; }
.blank .fields { row-gap: .6em; }
.fields span { flex: none; color: #333; }
.fields b { flex: 1; font-weight: 600; }
.blank .fields b:empty, .signed b { border-bottom: 1px solid #777; align-self: stretch; }
.signed { margin-top: 2em; }
ul { list-style: none; margin: 0; padding: 0; }
.checklist { columns: 2; }
.checklist li::before { content: ""; display: inline-block; width: .8em; height: .8em; margin-right: .5em;
  border: 1px solid #000; }
table { border-collapse: collapse; width: 100%; margin-top: .4em; font-variant-numeric: tabular-nums; }
th, td { border: 1px solid #777; padding: .15em .45em; text-align: center; overflow-wrap: normal; }
td:first-child, td:last-child { text-align: left; overflow-wrap: anywhere; }
td:first-child { font-weight: 600; min-width: 4em; }
.filled th { white-space: nowrap; }
.blank table { table-layout: fixed; }
.blank th:first-child, .blank th:last-child { width: 21%; }
.blank th:nth-child(2) { width: 10%; }
.blank td { height: 1.55em; }
.blank td:last-child { color: #555; }
td.unused { background: #ddd; color: #777; print-color-adjust: exact; }
tr { break-inside: avoid; }
footer { margin-top: .8em; font-size: .85em; color: #444; }
"""


def save_form(form: CaseReport, path: Path) -> None:
    """An earlier form is replaced, but no other file is."""
    if path.exists() and (path.is_dir() or _MARK.encode() not in path.read_bytes()):
        raise InputError(f"{path}: exists, and is no case report form. Choose another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, form_html(form))


def form_html(form: CaseReport) -> str:
    title = safe(f"Case report form {form.subject}".strip())
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'{_MARK}"{safe(form.subject)}">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """
        """style-src 'unsafe-inline'">""",
        f"<title>{title}</title>",
        f"<style>{_STYLE}body {{ font-size: {_size_pt(form):.1f}pt; }}</style>\n</head>",
        f'<body class="{"blank" if form.is_blank else "filled"}">',
        f"<header><div><h1>Case report form</h1><p>{safe(form.title)}</p></div>",
        f'<div class="id">Subject <b>{safe(form.subject)}&nbsp;</b></div></header>',
        *(f'<p class="warning">{safe(warning)}</p>' for warning in form.warnings),
    ]
    for heading, fields in form.groups.items():
        shown = fields if form.is_blank else [(label, value or "–") for label, value in fields]
        parts += [f"<h2>{heading}</h2>", _fields(shown)]
    if form.checklist:
        parts += ["<h2>Checklist</h2>", _list(form.checklist, "checklist")]
    parts += ["<h2>Readings (mmHg)</h2>", f"<p>{safe(form.rules)}</p>", _table(form)]
    if form.notes:
        parts += ["<h2>Notes and changes (*)</h2>", _list(form.notes, "notes")]
    parts += [
        _fields(
            [("Signed", ""), ("Date", ""), ("Typed in by" if form.is_blank else "Checked by", "")], "signed"
        ),
        f"<footer>Made by bpterm {__version__}, a research tool and not a medical device. "
        "Never write the subject's name on it.</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(parts)


def _size_pt(form: CaseReport) -> float:
    lines = sum(1 + len(row[-1]) // _CHARACTERS_IN_A_STATUS_LINE for row in form.rows)
    notes = sum(1 + len(note) // _CHARACTERS_IN_A_NOTES_LINE for note in form.notes + form.warnings)
    needed = lines * (_BLANK_ROW_LINES if form.is_blank else 1) + notes + len(form.checklist) / 2
    if form.is_blank:
        needed += len(form.groups["Visit"]) / 2 + 2  # its lines to write on, and its rules
    share = (_LINES_ON_A_PAGE + _LINES_OF_THE_HEAD) / (needed + _LINES_OF_THE_HEAD)
    return max(_SMALLEST_PT, _FULL_SIZE_PT * min(1.0, share))


def _fields(fields: Fields, kind: str = "") -> str:
    cells = "".join(f"<div><span>{safe(label)}</span><b>{safe(value)}</b></div>" for label, value in fields)
    return f'<div class="fields {kind}">{cells}</div>'


def _list(items: list[str], kind: str) -> str:
    return f'<ul class="{kind}">{"".join(f"<li>{safe(item)}</li>" for item in items)}</ul>'


def _table(form: CaseReport) -> str:
    header = "".join(f"<th>{safe(name)}</th>" for name in form.header)
    rows = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in form.rows)
    return f"<table><thead><tr>{header}</tr></thead><tbody>\n{rows}</tbody></table>"


def _cell(text: str) -> str:
    return '<td class="unused">–</td>' if text == "–" else f"<td>{safe(text)}</td>"
