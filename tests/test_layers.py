import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest
from importlinter.cli import lint_imports

from bpterm.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
IO = ("os", "pathlib", "socket", "subprocess", "shutil", "sys", "serial", "csv", "tempfile")


def imports(folder):
    """Each file's imports, those inside functions too."""
    found = []
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                found += [(path.relative_to(ROOT).as_posix(), alias.name) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                found += [
                    (path.relative_to(ROOT).as_posix(), f"{node.module}.{alias.name}") for alias in node.names
                ]
    assert found
    return found


def test_signals_and_stats_do_no_io():
    for path, name in imports("bpterm/signals") + imports("bpterm/stats"):
        assert name.split(".")[0] not in IO or name == "pathlib.PurePath", path


def test_one_module_uses_plotext():
    graph = grimp.build_graph("bpterm", "hal", "protocols", include_external_packages=True, cache_dir=None)
    assert graph.find_modules_that_directly_import("plotext") == {"bpterm.views.render.terminal_plot"}


def test_the_layers_in_the_importlinter_file_hold(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert lint_imports(no_cache=True) == 0


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("bpterm", "hal", "protocols", cache_dir=None)
    needs = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(needs).static_order())) == len(needs)


def test_no_folder_but_the_commands_and_the_drivers_has_over_15_modules():
    modules = (path for top in ("bpterm", "hal", "protocols", "tests") for path in (ROOT / top).rglob("*.py"))
    counts = Counter(path.parent for path in modules if not path.name.startswith("__"))
    assert {folder.name for folder, count in counts.items() if count > 15} <= {"commands", "drivers"}


@pytest.mark.parametrize(
    "code",
    [
        "from bpterm.cli.main import main\n"
        f"for words in {[[], *([name] for name in COMMANDS)]}:\n"
        "    try: main([*words, '--help'])\n"
        "    except SystemExit as done: assert done.code == 0\n"
        "assert not {'numpy', 'textual'} & set(sys.modules)",
        "import bpterm.cli.commands.home, bpterm.tui.app, bpterm.tui.screens.home\n"
        "assert 'numpy' not in sys.modules",
        "import bpterm.session.process.main\nassert not {'textual', 'scipy'} & set(sys.modules)",
    ],
    ids=["help", "home", "session process"],
)
def test_nothing_heavy_loads_before_it_is_needed(code):
    done = subprocess.run([sys.executable, "-c", f"import sys\n{code}"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
