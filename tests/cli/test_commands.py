import json
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from storagectl.stages import Pipeline
from tests.support import CONFIGS, SAMPLE

CHAIN = CONFIGS / "explicit-chain.yaml"
# Half a step is left over, which earns a warning.
RAGGED = "--set", "horizon.periods=null", "--set", "horizon.end=2024-01-01 02:30"


def fail_with(monkeypatch, error):
    def run(*_):
        raise error

    monkeypatch.setattr(Pipeline, "run", run)


@pytest.mark.parametrize("command", ["calibrate", "lattice", "solve", "simulate", "run"])
def test_json_is_the_stored_summary_and_nothing_else(cli, command):
    done = cli(command, CHAIN, "--json", "--threads", 1, "--runs-dir", "kept/here", *RAGGED)
    [stored] = Path("kept/here").glob("*/summary.json")
    assert (done.exit_code, done.stdout) == (0, stored.read_text())
    assert json.loads(done.stdout)["run_dir"] == str(stored.parent.absolute())
    warnings = json.loads(done.stdout)["warnings"]
    assert warnings[0] == "The horizon's last 30min is no whole step, and is cut."
    assert done.stderr == "".join(f"Warning: {text}\n" for text in warnings)


def test_quiet_prints_nothing_unless_json_is_asked_for(cli):
    assert cli("lattice", CHAIN, "--quiet", *RAGGED).output == ""
    assert json.loads(cli("lattice", CHAIN, "--quiet", "--json", *RAGGED).output)["warnings"]


def test_the_summary_names_the_plant_and_the_folder(cli):
    done = cli("solve", CHAIN, "--set", "currency=EUR")
    assert done.stdout.startswith("A store of 60 MWh and 25 MW")
    assert "What the store adds (EUR)" in done.stdout
    assert done.stdout.endswith(f"Results are in {next(Path('runs').iterdir())}\n")
    [warning] = done.stderr.splitlines()
    assert warning.startswith("Warning: The horizon covers 2 days")


def test_check_shows_what_was_read_and_writes_nothing(cli):
    found = json.loads(cli("check", CONFIGS / "first-run.yaml", "--json").stdout)
    assert (found["periods"], found["data"]["price"]["max"]) == (8760, 700)
    assert 1e8 < found["memory_bytes"] < 2e9
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["run", "nowhere.yaml"], "Cannot read nowhere.yaml"),
        (["run", CHAIN, "--set", "seed=-1"], "seed is -1"),
        (["run", CHAIN, "--set", f"price.data={{file: {SAMPLE}, column: prise}}"], "mean price?"),
        (["run", CHAIN, "--runs-dir", CHAIN], "Name another place with --runs-dir."),
        (["run", CHAIN, "--threads", 0], "threads"),
        (["run", CHAIN, "--set", "solver.levels=1e12"], "Lower solver.levels"),
        (["check", CHAIN, "--set", "solver.levels=1e12"], "GB of memory"),
        (["backtest", CHAIN], "Add backtest:"),
        (["runs", "--runs-dir", CHAIN], "is a file"),
    ],
)
def test_wrong_input_exits_2_before_there_is_a_folder(cli, words, expected):
    done = cli(*words, "--json")
    assert (done.exit_code, done.stdout) == (2, "")
    assert expected in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("error", "code", "status", "message"),
    [
        (ZeroDivisionError(), 1, "failed", "Internal error: ZeroDivisionError()."),
        (OSError(28, "No space left"), 1, "failed", "The system refused: [Errno 28] No space"),
        (MemoryError(), 1, "failed", "Out of memory."),
        (KeyboardInterrupt(), 130, "interrupted", "Interrupted."),
    ],
)
def test_a_run_that_stops_says_why_in_one_line(cli, monkeypatch, error, code, status, message):
    fail_with(monkeypatch, error)
    done = cli("run", CHAIN, "--json")
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (code, "", 1)
    assert done.stderr.startswith(message)
    assert json.loads(cli("runs", "--json").stdout)["runs"][0]["status"] == status


def test_debug_shows_the_traceback(cli, monkeypatch):
    fail_with(monkeypatch, ZeroDivisionError())
    assert "Traceback" in cli("run", CHAIN, "--debug").stderr


def test_an_interrupt_that_the_compiler_swallows_still_stops_the_run(cli, monkeypatch):
    def run(pipeline, stage, progress):
        with progress.task("Solving", 1):
            progress.interrupted = True
            raise RuntimeError("no compiled object yet")

    monkeypatch.setattr(Pipeline, "run", run)
    assert cli("run", CHAIN).exit_code == 130
    assert "interrupted" in cli("runs").stdout


@pytest.mark.parametrize(
    "text", ["../../up", "[/red][b]x", "<img src=x>", "[a](b) *c* | `d`", "\x1b[2J", "$(x); &lt;"]
)
def test_names_stay_text(cli, text):
    quoted = json.dumps(text)
    done = cli("solve", CHAIN, "--set", f"name={quoted}", "--set", f"currency={quoted}")
    legible = text.replace("\x1b", "\ufffd")
    assert f"What the store adds ({legible})" in done.stdout
    assert legible in cli("runs").stdout
    [folder] = Path("runs").iterdir()
    assert folder.name.replace("-", "").isalnum()
    markdown = (folder / "summary.md").read_text(encoding="utf-8")
    title = MarkdownIt().parse(markdown)[1].children
    assert [(token.type, token.content) for token in title] == [("text", legible)]


def test_runs_lists_each_run_whole_and_in_order(cli):
    assert "There are none yet." in cli("runs").stdout
    value = json.loads(cli("solve", CHAIN, "--set", f"name={'z' * 48}", "--json").stdout)
    cli("lattice", CHAIN, "--set", "name=a")
    Path("runs/broken").mkdir()
    Path("runs/broken/manifest.json").write_text("{")
    broken, first, second = json.loads(cli("runs", "--json").stdout)["runs"]
    assert (broken["status"], first["status"], second["name"]) == ("unreadable", "complete", "a")
    assert first["storage_value_per_year"] == value["storage_value_per_year"]
    assert Path(value["run_dir"]).name in cli("runs").stdout


def test_init_gives_specs_that_work_and_can_be_repeated(cli):
    assert [cli("init", "demo").exit_code for _ in range(2)] == [0, 0]
    assert Path("demo/data/sample/LICENSE").is_file()
    assert cli("check", "demo/configs/first-run.yaml").exit_code == 0


@pytest.mark.parametrize(
    "make", [lambda path: path.write_text("mine"), lambda path: path.symlink_to("gone.yaml")]
)
def test_init_never_overwrites(cli, make):
    mine = Path("configs/first-run.yaml")
    mine.parent.mkdir()
    make(mine)
    done = cli("init", ".")
    assert (done.exit_code, sorted(Path().rglob("*"))) == (2, [mine.parent, mine])
    assert "configs/first-run.yaml exists and differs" in done.stderr
    assert mine.is_symlink() or mine.read_text() == "mine"
