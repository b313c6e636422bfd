"""Where the example specs and the sample data are."""

from pathlib import Path


def bundled_folder() -> Path:
    """The folder that holds `configs` and `data`: inside a wheel's package, beside a checkout's."""
    package = Path(__file__).parent
    return package / "bundled" if (package / "bundled").is_dir() else package.parent
