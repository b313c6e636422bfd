"""Kim and Powell (2011), section 5: its constants, table 4 and figure 1."""

import pandas as pd

from storagectl.studies.papers.bench import Bench

# Each site's mean and spread (tables 1 and 2), and the store's relative value (table 4).
# fmt: off
_SITES = (
    (181.7084, 250.3154, 0.4919), (132.0368, 103.6640, 0.2030), (144.4341, 186.1639, 0.4356),
    (172.7166, 127.5475, 0.1869), (276.2300, 150.6440, 0.1268), (351.6345, 241.4260, 0.1697),
    (173.3216, 159.1172, 0.2530), (119.7605, 86.1458, 0.1804), (318.7690, 294.4335, 0.2553),
    (347.1192, 305.5882, 0.2382), (482.2868, 329.9655, 0.1689), (531.8000, 447.0356, 0.2231),
    (156.4102, 150.7949, 0.2719), (231.1095, 151.0185, 0.1592), (380.6635, 456.5994, 0.3843),
    (401.7359, 354.0033, 0.2385), (491.8443, 501.0571, 0.2955), (121.7831, 167.9374, 0.4929),
    (224.7323, 294.1367, 0.4476), (212.8919, 242.8136, 0.3534), (198.2480, 175.6343, 0.2403),
    (728.0436, 494.2871, 0.1673),
)
# fmt: on
_PRINTED = {
    "z1": ("Mean of Z", 0.1912),
    "z2": ("Mean of Z squared", 0.0467),
    "no_storage_z1": ("Mean of Z, no store", 0.3270),
    "no_storage_z2": ("Mean of Z squared, no store", 0.1139),
    "numerator": ("Numerator of equation 32", 0.1893),
    "offset": ("Offset in equation 32", 0.3411),
}
_SAMPLED = "The paper estimates these by sampling; ours are by quadrature, with its printed K."
_UNPUBLISHED = (
    "The paper's autoregressions and its cut are unpublished. Ours is the corrected policy under "
    "independent Gaussian noise cut at three deviations, against the printed equation 29."
)


def run(bench: Bench) -> None:
    figures = bench.solve("kim", {"policies": ["closed_form"]}).figures["closed_form"]
    for key, (words, published) in _PRINTED.items():
        bench.figure("Section 5", words, "", published, figures["printed"][key], 1e-4, _SAMPLED)
    exact = figures["long_run"]
    bench.claim(
        "Section 4.3",
        "Equation 28 gives the expected revenue",
        abs(exact["revenue_per_step_by_28"] / exact["revenue_per_step"] - 1) < 1e-3,
        f"It leaves out covariances, and gives {exact['revenue_per_step_by_28']:,.0f} "
        f"USD a step for {exact['revenue_per_step']:,.0f}.",
    )
    _sites(bench)
    _larger_stores(bench)


def _sites(bench: Bench) -> None:
    rows = []
    for mean, spread, published in bench.each("Kim, figure 1", _SITES):
        # The spec's spread is 100 MWh, and only the ratio matters.
        wind = {"generation.mean_mw": 100 * mean / spread, "generation.noise": "truncated_gaussian"}
        figures = bench.solve("kim", wind | {"policies": ["closed_form"]}).figures
        theory = figures["closed_form"]["printed"]["relative_value"]
        ours = figures["policies"]["closed_form"]["relative_value"]
        rows.append([mean / spread, published, theory, theory, ours])
    columns = ["mean_over_spread", "published", "by_equation_29", "theory", "our_gaussian_wind"]
    table = pd.DataFrame(rows, columns=columns)
    bench.tables["figure_1"] = table = table.sort_values("by_equation_29")
    gap = (table["theory"] - table["published"]).abs().max()
    bench.figure("Table 4", "Largest difference over the 22 sites", "", 0, gap, 5e-4)
    shortfall = 100 * (1 - table["our_gaussian_wind"] / table["theory"]).mean()
    bench.figure(
        "Figure 1", "Shortfall under Gaussian wind", "%", 15.6, shortfall, 0.05, _UNPUBLISHED
    )


def _larger_stores(bench: Bench) -> None:
    rows = []
    for noise, size in bench.grid("Kim, sizes", (47.46, 10), (0.25, 0.5, 1, 2, 4)):
        changes = {"price.noise_std": noise, "storage.energy_mwh": 75 * size}
        rows.append([noise, size, bench.solve("kim", changes).figures["closed_form_gives_up"]])
    table = bench.table("section_3_2", rows, "price_noise", "relative_size", "gain")
    gains = table[table["relative_size"] == 0.5].set_index("price_noise")["gain"]
    bench.claim(
        "Theorem 1", "The corrected policy is optimal at a price noise of 10", gains[10] < 1e-4
    )
    bench.claim(
        "Theorem 1",
        "It is optimal for section 5's parameters",
        gains[47.46] < 1e-4,
        f"Their price is often negative, and the dynamic program earns {gains[47.46]:.1%} more.",
    )
