import os
from pathlib import Path

from bpterm.study.study import Study
from bpterm.tui.recent import remember, usual_study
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
