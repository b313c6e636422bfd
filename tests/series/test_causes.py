"""A file that holds nothing to read is refused for its true cause."""

import gzip

import pytest

from storagectl.errors import InputError
from storagectl.spec.load import load_spec
from tests.series.forms import CLEAN, CLEAN_READ, counting, outline
from tests.series.test_containers import zipped

SPEC = "storage:\n  power_mw: 1\n"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "data.csv: It is empty: it has 0 bytes"),
        (" \r\n\t\n" * 9000, "only blanks"),
        ("".encode("utf-8-sig"), "is empty"),
        ("\n".encode("utf-16"), "is empty"),
        (gzip.compress(b""), "is empty"),
        (zipped(**{"a.csv": ""}), "data.csv/a.csv: It is empty"),
        ("no content available\n", 'says only "no content available"'),
        ("<error>Unknown key</error>", 'says "Unknown key"'),
        ('```json\n[{"a": 1}]\n```', "begins with a Markdown fence"),
        ('HTTP/2 200\r\nage: 0\r\n\r\n{"a": 1}', "begins with HTTP headers"),
        (zipped(), "holds no data files"),
        (zipped(**{"terms.pdf": "%PDF"}), "holds no data files"),
        ("\n<!DOCTYPE html><html><title>503 Try later</title>", 'web page, titled "503 Try later"'),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_data_files(content, words, read):
    with pytest.raises(InputError, match=words):
        read(content)


def test_an_empty_file_among_others_is_left_out(read):
    series = read(zipped(a="", b=CLEAN))
    assert (outline(series), "data.csv/a: It is empty" in series.notes[-1]) == (CLEAN_READ, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "spec.yaml: It is empty"),
        ("\ufeff \n", "It is empty"),
        ("# to do\n", "only comments"),
        (f"```yaml\n{SPEC}```\n", "spec.yaml:1: This line is a Markdown fence"),
        (f"Here is a spec:\n\n```\n{SPEC}```\nGood luck.", "spec.yaml:3: .*Markdown fence"),
        (f"~~~yaml\n{SPEC}~~~\n", "Markdown fence"),
        (f"{SPEC}```\n", "spec.yaml:3: .*Markdown fence"),
    ],
)
def test_specs(text, words, tmp_path):
    (tmp_path / "spec.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        load_spec(tmp_path / "spec.yaml")


def test_a_numbered_run_is_offered_when_times_repeat(read):
    rows = (f"2024-01-13 0{hour}:00,{run}" for hour in range(4) for run in (0, 1))
    text = counting("time,INTERVENTION,price", rows)
    with pytest.raises(InputError, match=r"If INTERVENTION \(0, 1\) tells them apart"):
        read(text, column="price")
    assert read(text, column="price", where={"INTERVENTION": 0}).values.tolist() == [0, 2, 4, 6]


def test_a_rows_label_that_is_given_as_the_column(read):
    hours = ",".join(map(str, range(1, 25)))
    text = f"Prices of 2024-01-13\n,{hours}\nSpain,{hours}\nPortugal,{hours}\n"
    with pytest.raises(InputError, match=r"Spain names a row.*'column 1=Spain'"):
        read(text, column="Spain")
