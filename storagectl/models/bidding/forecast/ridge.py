"""Ridge regressions of a day's shape and of its level."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.days import centred, daily_mean
from storagectl.models.bidding.forecast.features import Examples

REFIT_DAYS = 14
R = dict(rhl=250, lp=30.0, lh=60.0, bw=0.7, ll=10.0)


def regression(known: Examples, first_day: int) -> Floats:
    days, hours = known.target.shape
    daily = np.c_[known.daily, np.ones(days)]
    x = np.concatenate(
        [
            centred(known.hourly),
            np.repeat(daily[:, None], hours, 1),
            centred(known.target)[..., None],
        ],
        axis=2,
    )
    z = np.c_[daily, known.hourly.mean(axis=1), daily_mean(known.target)]
    n, m = x.shape[2] - 1, z.shape[1] - 1
    gram, level = np.zeros((hours, n + 1, n + 1)), np.zeros((m + 1, m + 1))
    near = np.exp(
        -0.5 * (np.subtract.outer(np.arange(hours), np.arange(hours)) * 24 / hours / R["bw"]) ** 2
    )
    out, keep = np.zeros((days, hours)), 0.5 ** (REFIT_DAYS / R["rhl"])
    for start in range(0, days, REFIT_DAYS):
        block = slice(start, start + REFIT_DAYS)
        rows = x[block].transpose(1, 0, 2)
        if block.stop > first_day:
            total = gram.sum(axis=0)
            pooled = np.linalg.solve(total[:n, :n] + R["lp"] * np.eye(n), total[:n, n])
            local = np.tensordot(near, gram, 1)
            own = np.linalg.solve(
                local[:, :n, :n] + R["lh"] * np.eye(n), local[:, :n, n:] + R["lh"] * pooled[:, None]
            )
            out[block] = centred((rows[..., :n] @ own)[..., 0].T)
            out[block] += z[block, :m] @ np.linalg.solve(
                level[:m, :m] + R["ll"] * np.eye(m), level[:m, m:]
            )
        weight = known.weight[block]
        gram = keep * gram + (rows.transpose(0, 2, 1) * weight) @ rows
        level = keep * level + (z[block].T * weight) @ z[block]
    return out
