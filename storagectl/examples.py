"""The example specs and the sample data."""

import shutil
from filecmp import cmp
from pathlib import Path

from storagectl.archive.files import whole
from storagectl.bundle import bundled_folder
from storagectl.errors import InputError


def copy_examples(target: Path) -> list[Path]:
    """Copy them into `target`, and list the files. Nothing is written if any would be lost."""
    root = bundled_folder()
    copies = {
        target / source.relative_to(root): source
        for folder in ("configs", "data/sample")
        for source in sorted((root / folder).rglob("*"))
        if source.is_file()
    }
    try:
        new = [copy for copy in copies if not (copy.exists() or copy.is_symlink())]
        for copy, source in copies.items():
            if copy not in new and not (copy.is_file() and cmp(copy, source, shallow=False)):
                remedy = "Move it away, or name another folder."
                raise InputError(f"{copy} exists and differs from the example. {remedy}")
        for copy in new:
            copy.parent.mkdir(parents=True, exist_ok=True)
            # Half a copy would pass for the user's own edit, and block the next attempt.
            with whole(copy) as partial:
                shutil.copyfile(copies[copy], partial)
    except OSError as error:
        raise InputError(
            f"Cannot write to {target}: {error.strerror}. Name another folder."
        ) from None
    return list(copies)
