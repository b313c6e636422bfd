import pytest

from tests.series.forms import CLEAN

HEADINGS = {
    "cp932": ["エリアプライス東京(円/kWh)", "風力発電実績", "価格", "price (円/kWh)", "約定総量"],
    "euc_jp": ["システムプライス", "風力発電量"],
    "cp949": ["계통한계가격", "육지", "SMP (원/kWh)", "제주 풍력 발전량"],
    "gb18030": ["日前价格(元/MWh)", "风电功率", "实际负荷", "出清电价"],
    "big5": ["風力發電量", "結清價格(元)", "台電系統"],
    "cp1251": ["Цена (грн/МВт·ч)", "ЦЕНА", "Индекс равновесных цен", "Скорость ветра", "Ціна РДН"],
    "cp1253": ["Τιμή εκκαθάρισης", "Οριακή τιμή"],
    "cp1250": ["Cena złotych", "Wielkość obciążenia"],
    "cp850": ["Preis für Süd"],
    "cp1252": [
        "Größe [€/MWh]", "Prix d\u2019équilibre", "Tromsø Malmö Århus", "PRODUÇÃO EÓLICA",
        "Sähkön määrä", "Temp °C", "£/MWh", "Año \u2013 España", "Durchfluss m³/s", "“Price”",
        "Operator\u2019s price", "PÄÄTÖS", "W/m²", "Þórshöfn", "Preço médio", "¢/kWh", "Nm³",
        "Électricité à l\u2019heure", "µg ±½", "Prezzo unità", "col·lecció", "Nº día", "ÅÄÖ",
    ],
}  # fmt: skip


@pytest.mark.parametrize(
    ("encoding", "heading"), [(page, text) for page in HEADINGS for text in HEADINGS[page]]
)
def test_one_heading_shows_the_code_page(encoding, heading, read):
    series = read(CLEAN.replace("price", f'"{heading}"').encode(encoding))
    assert series.column == heading


@pytest.mark.parametrize("encoding", ["cp932", "gb18030", "big5"])
def test_dates_alone_show_it(encoding, read):
    text = "time,price\n2024年1月13日 00:00,1\n2024年1月13日 01:00,2\n"
    assert read(text.encode(encoding)).values.tolist() == [1, 2]
