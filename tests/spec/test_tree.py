"""Reading YAML: scalars, encodings and limits."""

import codecs

import pytest

from storagectl.spec import tree


@pytest.mark.parametrize("word", ["NO", "on", "12:30", "010", "1e3", "2024-01-01", "1.10"])
def test_text_stays_as_written(load, plain, word):
    assert load(f"{plain}name: {word}").name == word


@pytest.mark.parametrize(("written", "meant"), [("010", 10), ("1e3", 1000), ("1_500", 1500)])
def test_numbers_mean_what_a_person_means(load, plain, written, meant):
    spec = load(f"{plain}seed: {written}\ngrid: {{export_mw: {written}}}")
    assert (spec.seed, spec.grid.export_mw) == (meant, meant)


@pytest.mark.parametrize("word", ["12:30", "yes", "true", ".nan", ".inf", "0x10"])
def test_other_words_are_not_numbers(faults, plain, word):
    [fault] = faults(f"{plain}discount_rate: {word}")
    assert fault.startswith(f"plant.yaml:6: discount_rate is {word}, but must be a number.")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace(" ", "\xa0").encode(),
        lambda text: "# Værløse\n".encode("cp1252") + text.encode(),
        lambda text: f"---\n{text}...\n".encode(),
    ],
)
def test_however_it_was_saved(load, plain, save):
    text = f"{plain}name: Ærø\n"
    assert load(save(text)) == load(text)


def test_a_code_page_is_not_guessed(faults, plain):
    assert faults(f"{plain}name: Ærø".encode("cp1252")) == [
        "plant.yaml:6: This text is not Unicode. Save the file as UTF-8."
    ]


def test_anchors_and_merges(load, plain):
    spec = load(
        f"{plain}backtest: &window {{start: 2024-01-01, end: 2024-02-01}}\n"
        "calibration: {<<: *window, end: 2024-03-01}"
    )
    assert (spec.calibration.start.month, spec.calibration.end.month) == (1, 3)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("storage: {}", "plant.yaml:6: storage is given twice, here and on line 2. Keep one."),
        ("seed:", "plant.yaml:6: seed has no value. Give one, or write null"),
        ("grid: {export_mw: 1,500}", "write 1.5 or 1500, not 1,5 or 1,500."),
        ("grid: {export_mw:15}", "Put a space after the colon."),
        ("grid:\n\texport_mw: 1", "Use spaces, not tabs."),
        ("grid: {export_mw: 1", "This is not valid YAML"),
        ("---\nseed: 1", "plant.yaml:7: A second document starts here."),
        ("seed: !!python/name:os.getcwd ''", "plant.yaml:6: Tags such as"),
        ("seed: &loop [*loop]", "*loop names no finished anchor"),
        ("seed: " + "[" * 500 + "]" * 500, "Nesting is limited to 20 levels."),
    ],
    ids=lambda text: text[:20],
)
def test_malformed_yaml(faults, plain, line, expected):
    [fault] = faults(plain + line)
    assert expected in fault


@pytest.mark.parametrize("text", ["", "# nothing\n", "- 1\n", "time,price\n"])
def test_a_file_that_is_no_map(faults, text):
    assert "A spec must be a map" in faults(text)[0]


def test_aliases_count_at_their_expanded_size(faults):
    lines = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 10)]
    assert "at most 2,000,000 values" in faults("\n".join(["a0: &a0 1", *lines]))[0]


def test_size_is_limited(faults, plain, monkeypatch):
    monkeypatch.setattr(tree, "MAX_BYTES", 100)
    assert faults(plain)[0].startswith("plant.yaml: A spec may be at most 100 bytes.")
