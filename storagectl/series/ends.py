"""Signs that times which are taken for starts mark the ends of their intervals."""

import numpy as np

from storagectl.arrays import Floats
from storagectl.series.faults import setting
from storagectl.series.spacing import usual_step
from storagectl.series.stamps import DAY, HOUR


def doubt_of_starts(source: str, local: Floats, is_logger: bool) -> list[str]:
    """A warning, if there is a sign. `local` is in seconds since 1970, by the file's clock."""
    if is_logger:
        sign = "is from a logger, which stamps a mean when its interval is over"
    elif _look_like_ends(local):
        first, last = ("{:02.0f}:{:02.0f}".format(*divmod(t % DAY // 60, 60)) for t in _span(local))
        sign = f"runs from {first} to {last}, as files do whose times are the intervals' ends"
    else:
        return []
    remedy = f"Set {setting('stamp')} to end, or to start if that is right."
    return [f"{source} {sign}. Its times are read as starts. {remedy}"]


def _span(local: Floats) -> tuple[float, float]:
    return np.rint(local.min()), np.rint(local.max())


def _look_like_ends(local: Floats) -> bool:
    first, last = _span(local)
    if first == last or not first % DAY:
        return False
    step = usual_step(np.diff(np.unique(local[local < first + 2 * DAY]), append=last + DAY))
    after_midnight = first % DAY == step
    if step >= HOUR:
        return bool(after_midnight and last % DAY == 0)
    # A trading day may begin at any hour, and a file that begins at 00:05 may be cut short.
    whole_days = first % HOUR == step < HOUR / 2 and (last - first + step) % DAY == 0
    return bool(after_midnight or whole_days)
