import gc
import json
import os
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import pytest
from hypothesis import settings

from bpterm.cli.main import main
from tests.hal.drivers.lsl.isolation import is_isolated

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `main` does, before numpy loads
# liblsl listens on every interface. Outside a network namespace, pylsl is given a file that is no library.
if not is_isolated():
    os.environ["PYLSL_LIB"] = __file__

# Python would search all that the tests have imported for garbage, again and again.
gc.set_threshold(20_000, 10, 50)

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def state_folders(tmp_path_factory):
    """A new name for each test. Few tests need the folder, and bpterm makes it."""
    parent = tmp_path_factory.mktemp("state")
    return (parent / str(number) for number in count())


@pytest.fixture(autouse=True)
def own_environment(state_folders, monkeypatch):
    """No test reads or writes the user's own state, or depends on their locale."""
    monkeypatch.setenv("XDG_STATE_HOME", str(next(state_folders)))
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    monkeypatch.setenv("BPTERM_ASCII", "")
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.delenv("NO_COLOR", raising=False)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """No test loses power. Those that check that a file is synced put their own function here."""
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture(scope="session")
def shared():
    """Other people's recordings and tables, which lie beside the project and are no part of it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "recordings").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def bpterm(capsys):
    """Run a command in this process."""

    def run(*args):
        capsys.readouterr()
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as error:
            status = error.code
        return Done(status, *capsys.readouterr())

    return run


@pytest.fixture
def lab(tmp_path):
    from tests.session.lab import Lab

    lab = Lab(tmp_path)
    yield lab
    lab.close()


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("long"):
            item.add_marker(pytest.mark.timeout(10 * float(config.getini("timeout"))))
