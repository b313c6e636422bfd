import re

from storagectl.reference import reference
from tests.support import ROOT


def test_the_committed_page_is_current():
    remedy = "Run: python -m storagectl.reference > docs/spec-reference.md"
    assert (ROOT / "docs/spec-reference.md").read_text(encoding="utf-8") == reference(), remedy


def test_every_key_has_a_meaning():
    assert not re.findall(r"^.*\|  \|$", reference(), re.MULTILINE)


def test_every_link_leads_to_one_heading():
    page = reference()
    headings = re.findall(r"^#+ (.*)", page, re.MULTILINE)
    anchors = [re.sub(r"[^\w ]", "", heading.lower()).replace(" ", "-") for heading in headings]
    assert {anchors.count(link) for link in re.findall(r"\(#(.*?)\)", page)} == {1}
