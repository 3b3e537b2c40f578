import os
from pathlib import Path

import pytest

from bpterm.log import state_folder
from bpterm.study.people import last_initials
from bpterm.study.study import Study
from bpterm.tui.recent import recall, remember, usual_study
from tests.session.lab import REST, write_protocol


def test_a_study_just_inside_this_folder_comes_before_the_one_used_last(tmp_path, monkeypatch):
    old, new, far = (Study.open_or_create(tmp_path / name).path for name in ("a/old", "a/new", "b/far"))
    os.utime(old, (0, 0))
    remember(study=str(far))
    found = {}
    for folder in ("", "a", "a/old"):
        monkeypatch.chdir(tmp_path / folder)
        found[folder] = usual_study().resolve()
    assert found == {"": far, "a": new, "a/old": old}
    monkeypatch.chdir(tmp_path / "a")
    remember(study=str(old))
    assert usual_study() == old


def test_a_running_session_comes_before_the_study_used_last(lab, monkeypatch):
    remember(study=str(Study.open_or_create(lab.folder / "other").path))
    lab.start(write_protocol(lab.folder, REST))
    for folder in (lab.folder, Path(__file__).parent):
        monkeypatch.chdir(folder)
        assert usual_study() == lab.study.path


@pytest.mark.parametrize(
    ("stored", "found"),
    [
        ('format_version = 1\nstudy = "/a"\nrig = "sim"\n', ("/a", "sim", "")),
        (
            'format_version = 2\nstudy = "/a"\nrig = "sim"\nprotocol_file = "/p.toml"\n',
            ("/a", "sim", "/p.toml"),
        ),
        ('format_version = 3\nstudy = "/a"\n', ("", "", "")),
    ],
)
def test_each_version_of_the_file_opens_and_a_newer_one_is_passed_over(stored, found):
    state_folder().mkdir(parents=True)
    (state_folder() / "recent.toml").write_text(stored)
    assert (recall().study, recall().rig, recall().protocol_file) == found


@pytest.mark.parametrize(("version", "found"), [(1, "JK"), (2, "")])
def test_stored_initials_open_and_newer_ones_are_passed_over(version, found):
    (state_folder() / "initials").mkdir(parents=True)
    (state_folder() / "initials" / "obs1.toml").write_text(f'format_version = {version}\ninitials = "JK"\n')
    assert (last_initials("obs1"), last_initials("obs2")) == (found, "")
