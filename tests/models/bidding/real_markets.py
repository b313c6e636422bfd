"""A 1 MW, two-hour battery in real markets, for tests and benchmarks. The data lie elsewhere."""

# File, zone, the year that is replayed, its end, and the auction's gate and publication.
_GERMANY = "germany-markets", "Europe/Berlin", 2024, "12-31", "12:00", "13:00"
_NETHERLANDS = "netherlands", "Europe/Amsterdam", 2024, "12-31", "12:00", "13:00"
_ERCOT = "ercot-markets", "America/Chicago", 2025, "11-29", "10:00", "13:30"


def _column(name):
    return {"column": name}


def _product(column, direction, duration_h, **more):
    data = _column(f"reserve_{column}")
    return {"data": data, "direction": direction, "duration_h": duration_h} | more


_AFRR = {"block": "4h", "closes_at": "09:00"}
_WEATHER = {name: _column(f"{name}_forecast_mw") for name in ("wind", "solar")}
MARKETS = {
    "Germany 2024": (_GERMANY, {}),
    "Germany 2024, with predictors": (_GERMANY, {"predictors": _WEATHER}),
    "Netherlands 2024": (_NETHERLANDS, {}),
    "ERCOT 2025": (_ERCOT, {}),
    "ERCOT 2025, trading in real time": (
        _ERCOT,
        {"real_time": {"data": _column("price_real_time"), "observed": "all", "deviate": "freely"}},
    ),
    "Germany from April 2024, three reserves": (
        _GERMANY,
        {
            "calibration": {"start": "2024-01-01"},
            "backtest": {"start": "2024-04-01", "end": "2024-12-31"},
            "ancillary": {
                "fcr": _product(
                    "fcr", "both", 0.45, block="4h", closes_at="08:00", power_factor=1.25
                ),
                "afrr_up": _product("afrr_up", "up", 1, deployed=0.04, **_AFRR),
                "afrr_down": _product("afrr_down", "down", 1, deployed=0.05, **_AFRR),
            },
        },
    ),
    "ERCOT 2025, five reserves": (
        _ERCOT,
        {
            "ancillary": {
                "reg_up": _product("reg_up", "up", 1, deployed=0.1),
                "reg_down": _product("reg_down", "down", 1, deployed=0.1),
                "rrs": _product("rrs", "up", 1),
                "ecrs": _product("ecrs", "up", 2),
                "non_spin": _product("non_spin", "up", 4),
            }
        },
    ),
}


def real_spec(market, folder):
    (file, zone, year, end, closes_at, published_at), more = MARKETS[market]
    window, more = {"start": f"{year}-01-01", "end": f"{year}-{end}"}, dict(more)
    auction = {"data": _column("price_day_ahead"), "closes_at": closes_at, "block": "1h"}
    spec = {
        "model": "bidding",
        "horizon": window | {"step": "15min" if "real_time" in more else "1h", "timezone": zone},
        "storage": {"energy_mwh": 2, "power_mw": 1, "round_trip_efficiency": 0.81},
        "day_ahead": auction
        | {"published_at": published_at, "predictors": more.pop("predictors", {})},
        "backtest": window,
    }
    return _in_file(spec | more, str(folder / "series" / f"{file}.csv.gz"))


def _in_file(section, file):
    if not isinstance(section, dict):
        return section
    found = {key: _in_file(value, file) for key, value in section.items()}
    return found | {"file": file} if "column" in found else found
