"""Lines above a table that explain its columns, as in `# FH = mean speed (in 0.1 m/s)`."""

import re


def entry_for(preamble: str, column: str) -> str:
    """What the legend says of this column, or nothing."""
    pattern = rf"^[#* ]*{re.escape(column)} *(?:[=:]| - )(.*)"
    match = re.search(pattern, preamble, re.I | re.M)
    return match[1].strip() if match else ""
