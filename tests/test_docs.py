"""The manual's `sh` blocks run as written, and every command that it shows exists."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from bpterm.cli import main
from hal.clock import ManualClock
from hal.rig.file import parse_rig
from hal.rig.rig import Rig
from protocols.loader import load_protocol

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    script = "".join(blocks(page, "sh"))
    done = subprocess.run(
        ["bash", "-euc", script],
        cwd=tmp_path,
        env=env,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def test_commands_that_need_a_terminal_or_hardware_have_real_flags():
    lines = [
        line
        for page in PAGES
        for block in blocks(page, "text")
        for line in block.replace("\\\n", " ").splitlines()
    ]
    commands = [re.split(r"\s{2,}#?| >", line)[0] for line in lines if line.startswith("bpterm")]
    assert len(commands) > 20
    for command in commands:
        try:
            main._parse(shlex.split(command, comments=True)[1:])
        except SystemExit:
            pytest.fail(command)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


def test_the_example_protocol_loads(tmp_path):
    (tmp_path / "example.toml").write_text(blocks(ROOT / "docs" / "protocols.md", "toml")[0])
    assert len(load_protocol(str(tmp_path / "example.toml")).readings) == 2


def test_the_example_driver_gives_a_rig_its_channel(monkeypatch):
    example = {}
    exec(blocks(ROOT / "docs" / "architecture.md", "python")[0], example)
    monkeypatch.setattr("hal.rig.file.load_driver", lambda *_: example["Counter"])
    clock = ManualClock()
    with Rig(
        parse_rig({"name": "mine", "devices": [{"driver": "counter", "rate_hz": 10}]}, "rig", Path()), clock
    ) as rig:
        clock.advance(2)
        (block,) = rig.poll()
    assert (rig.channels, len(block.times_s)) == (("count",), 20)


@pytest.mark.long
def test_the_pictures_have_the_words_of_todays_screens(tmp_path):
    def words(folder):
        texts = {path.name: re.sub(r"<[^>]*>", " ", path.read_text("utf-8")) for path in folder.glob("*.svg")}
        return {name: set(re.findall(r"[A-Za-z]+", text)) for name, text in texts.items()}

    env = os.environ | {"PICTURES": str(tmp_path)}
    subprocess.run([sys.executable, "-m", "tests.tui.picture"], cwd=ROOT, env=env, check=True)
    made, kept = words(tmp_path), words(ROOT / "docs" / "pictures")
    assert len(made) >= 8
    assert made == {name: kept.get(name) for name in made}, "run `make pictures`"
