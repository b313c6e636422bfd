"""The workbook, recalculated by engines that are not ours; and users' text, which stays text."""

import csv
import html
import io
import re
import shutil
import subprocess
import zipfile

import ironcalc
import openpyxl
import pytest
import yaml

import storagectl
from storagectl.studies.appraisal.run import WORKBOOK
from tests.studies.appraisal.money_cases import (
    BRIEF,
    ONE_DAY,
    PLAIN,
    WORKED,
    appraised,
    command,
    figures,
    random_spec,
)
from tests.studies.appraisal.money_oracle import net_present_value
from tests.support import slow

FIGURES = {"NPV": "npv", "IRR": "irr", "Equity IRR": "equity_irr", "Least debt cover": "min_dscr"}
SPECS = {
    "worked": WORKED | {"horizon": ONE_DAY["horizon"], "price": ONE_DAY["price"]},
    "plain": PLAIN | {"finance": PLAIN["finance"] | {"lifetime_years": 3}},
    "one year": PLAIN | {"finance": PLAIN["finance"] | {"lifetime_years": 1}},
    "all debt": BRIEF
    | {"finance": BRIEF["finance"] | {"debt": {"share": 1, "rate": 0, "years": 5}}},
} | {f"random {seed}": random_spec(seed) for seed in range(12)}
QUICK = ("worked", "plain", "all debt")


def cells(content, data_only=True):
    """By sheet, row and column: the stored values, or else the formulas."""
    book = openpyxl.load_workbook(io.BytesIO(content), data_only=data_only)
    return {
        (sheet.title, cell.row, cell.column): cell.value
        for sheet in book
        for row in sheet.iter_rows()
        for cell in row
        if cell.value not in (None, "")
    }


def formulas(content):
    book = openpyxl.load_workbook(io.BytesIO(content))
    return {
        (sheet.title, cell.row, cell.column): cell.value
        for sheet in book
        for row in sheet.iter_rows()
        for cell in row
        if cell.data_type == "f"
    }


def without_stored_values(content, folder, edit=lambda book: None):
    """openpyxl keeps no result of a formula, so an engine has none to fall back on."""
    book = openpyxl.load_workbook(io.BytesIO(content))
    edit(book)
    book.save(path := folder / "bare.xlsx")
    assert not formulas(content).keys() & cells(path.read_bytes()).keys()
    return path


def by_ironcalc(path):
    model = ironcalc.load_from_xlsx(str(path), "en", "UTC")
    model.evaluate()
    sheets = [sheet["name"] for sheet in model.get_worksheets_properties()]
    found = {
        (sheet, row, column): model.get_cell_value(sheets.index(sheet), row, column)
        for sheet, row, column in cells(path.read_bytes(), data_only=False)
    }
    return {place: value for place, value in found.items() if value not in (None, "")}


def by_libreoffice(path):
    if not (soffice := shutil.which("soffice")):
        pytest.skip("LibreOffice is not installed")
    profile, out = (
        f"-env:UserInstallation={(path.parent / 'profile').as_uri()}",
        path.parent / "out",
    )
    words = [soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", out, path]
    subprocess.run(words, check=True, capture_output=True, timeout=180)
    return cells((out / path.name).read_bytes())


def summary_of(values):
    """The figures on the first sheet, by scenario."""
    sheet = {(row, column): v for (name, row, column), v in values.items() if name == "Summary"}
    rows = [row for row, column in sheet if row > 4 and column == 2]
    return {
        sheet[row, 1]: {FIGURES[sheet[4, column]]: sheet[row, column] for column in range(2, 6)}
        for row in rows
    }


def beside(sheet, label, column=2):
    (cell,) = (row[column - 1] for row in sheet.iter_rows() if row[0].value == label)
    return cell


@pytest.mark.parametrize(
    ("engine", "name"),
    [(by_ironcalc, name) if name in QUICK else slow(by_ironcalc, name) for name in SPECS]
    + [slow(by_libreoffice, name) for name in (*QUICK, "random 1", "random 2")],
)
def test_another_engine_finds_every_stored_value(engine, name, tmp_path):
    result = appraised(SPECS[name])
    stored = cells(content := result.documents[WORKBOOK])
    found = engine(without_stored_values(content, tmp_path))
    assert found.keys() == stored.keys()
    for place, value in stored.items():
        is_text = isinstance(value, str)
        assert found[place] == (value if is_text else pytest.approx(value, 1e-7, 1e-5)), place
    shown, scenarios = summary_of(found), result.figures["appraisal"]["scenarios"]
    assert list(shown) == list(scenarios)
    for scenario, row in shown.items():
        for key, figure in row.items():
            expected = scenarios[scenario][key]
            assert figure == ("n/a" if expected is None else pytest.approx(expected, 1e-7, 1e-7))
    assert shown["base"]["npv"] == pytest.approx(net_present_value(SPECS[name]), abs=0.5)


@pytest.fixture(scope="module")
def brief():
    return appraised(BRIEF).documents[WORKBOOK]


def test_totals_and_figures_are_formulas(brief):
    sheet = openpyxl.load_workbook(io.BytesIO(brief))["1 base"]
    starts = {"NPV": "NPV(", "IRR": "=IRR(", "Equity IRR": "=IRR(", "Least debt cover": "=MIN("}
    starts |= dict.fromkeys(["Earnings", "Project: tax", "Project: cash flow"], "=SUM(")
    for label, start in starts.items():
        assert start in beside(sheet, label).value


@pytest.mark.parametrize(
    ("label", "number", "changes"),
    [
        ("Capital cost", 110_000, {"cost_per_kwh": 80}),
        ("Grant", 0.3, {"grant_share": 0.3}),
        ("Upkeep a year, in the money of time 0", 9000, {"upkeep_per_kw_year": 9}),
        ("Cost of capital, nominal", 0.11, {"cost_of_capital": 0.11}),
        ("Inflation", 0.06, {"inflation": 0.06}),
        ("Tax rate", 0.4, {"tax.rate": 0.4}),
        ("Years of depreciation", 7, {"tax.depreciation_years": 7}),
        ("Debt, of the net capital", 0.3, {"debt.share": 0.3}),
        ("Interest", 0, {"debt.rate": 0}),
        ("Years of debt", 2, {"debt.years": 2}),
    ],
)
def test_changing_an_input_is_changing_the_spec(brief, label, number, changes, tmp_path):
    def edit(book):
        beside(book["Inputs"], label).value = number

    found = summary_of(by_ironcalc(without_stored_values(brief, tmp_path, edit)))["base"]
    expected = figures(BRIEF, {f"finance.{key}": value for key, value in changes.items()})
    assert found == pytest.approx({key: expected[key] for key in found}, rel=1e-7)
    assert found != pytest.approx(summary_of(cells(brief))["base"], rel=1e-3)


def test_every_row_that_is_marked_as_an_input_moves_the_value(brief, tmp_path):
    sheet = openpyxl.load_workbook(io.BytesIO(brief))["1 base"]
    before = summary_of(cells(brief))["base"]["npv"]
    blue = [c for c in sheet["F"] if c.font.color and c.font.color.rgb == "FF0000FF"]
    assert blue
    for cell in blue:

        def edit(book, cell=cell):
            book["1 base"][cell.coordinate] = cell.value + 1000

        after = summary_of(by_ironcalc(without_stored_values(brief, tmp_path, edit)))["base"]
        assert abs(after["npv"] - before) > 100, sheet.cell(cell.row, 1).value


def test_several_rates_are_not_left_to_the_spreadsheet_to_choose_among():
    changes = {"finance.replacements.0": {"year": 5, "cost_per_kwh": 40}}
    content = appraised(BRIEF, changes).documents[WORKBOOK]
    cell = beside(openpyxl.load_workbook(io.BytesIO(content))["1 base"], "IRR")
    assert cell.data_type == "s"
    assert "turns negative again" in cell.value
    assert summary_of(cells(content))["base"]["irr"] == "n/a"


NAMES = [
    "=1+1",
    "{=A1}",
    "<r>&</r>",
    "<r><t>rich</t></r>",
    "_low",
    'it\'s "so"',
    "\N{BATTERY}" * 80,
    "[a]/b",
    "[bold]$x^$",
    "Case",
    "case",
    "Summary",
    "http://example.invalid",
    "_x0041_",
    "<script>alert(1)</script>",
    "2030",
]
TEXT = {"name": "=2+2", "currency": "=3+3"}


@pytest.fixture(scope="module")
def odd_run(tmp_path_factory):
    """A run in which every name is odd, and what its command printed."""
    folder = tmp_path_factory.mktemp("odd")
    spec = SPECS["plain"] | TEXT | {"scenarios": {name: {} for name in NAMES}}
    (path := folder / "odd.yaml").write_text(yaml.safe_dump(spec, sort_keys=False))
    printed = command("appraise", path, "--runs-dir", folder / "runs")
    assert printed.exit_code == 0, printed.output
    return storagectl.runs(folder / "runs")[0], printed.stdout


@pytest.mark.parametrize("engine", [by_ironcalc, slow(by_libreoffice)])
def test_odd_names_stay_text_in_the_workbook(odd_run, engine, tmp_path):
    content = (odd_run[0].path / WORKBOOK).read_bytes()
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        sheets = [parts.read(name).decode() for name in parts.namelist() if "worksheets/" in name]
    written = {text for sheet in sheets for text in re.findall(r"<f[^>]*>(.*?)</f>", sheet)}
    assert not written & {"1+1", "A1", "2+2", "3+3"}
    assert not any("hyperlink" in sheet for sheet in sheets)
    titles = openpyxl.load_workbook(io.BytesIO(content)).sheetnames
    assert len({title.lower() for title in titles}) == len(NAMES) + 2
    assert max(len(title.encode("utf-16-le")) for title in titles) <= 2 * 31

    (path := tmp_path / WORKBOOK).write_bytes(content)
    found = engine(path)
    assert found["Summary", 1, 1] == TEXT["name"]
    assert found["Summary", 2, 1].startswith(f"A store of 1 MWh and 1 MW, in {TEXT['currency']}.")
    npv = pytest.approx(net_present_value(SPECS["plain"]))
    assert {name: row["npv"] for name, row in summary_of(found).items()} == dict.fromkeys(
        NAMES, npv
    )
    assert [found[title, 1, 1] for title in titles[2:]] == NAMES


def test_odd_names_stay_text_in_the_report_and_on_the_terminal(odd_run):
    run, printed = odd_run
    page = (run.path / "report.html").read_text("utf-8")
    assert "<script>alert" not in page
    assert "left out" not in page
    for name in NAMES:
        assert name in printed
        assert f">{name}<" in html.unescape(page)
    legends = html.unescape((run.path / "charts" / "present_value.svg").read_text("utf-8"))
    assert [name for name in NAMES[:6] if f">{name}<" not in legends] == []


def test_odd_names_stay_text_in_a_sweeps_csv(tmp_path):
    spec = SPECS["plain"] | TEXT | {"scenarios": {"=1+1": {}, "@a.b": {"spread": {2024: 2}}}}
    spec["sweep"] = {"axes": {"storage.energy_mwh": [1, 2]}}
    run = storagectl.sweep(spec, runs_dir=tmp_path, csv=True)
    with (run.path / "sweep.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["appraisal.lead_scenario"] for row in rows] == ["'=1+1"] * 2
    assert not [c for row in rows for c in (*row, *row.values()) if c.startswith(("=", "@", "+"))]
    assert float(rows[0]["npv"]) == pytest.approx(net_present_value(SPECS["plain"]))
