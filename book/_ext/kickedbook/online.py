"""Colab and Binder, for a repository on GitHub.

Both open only what is in a repository, and the notebooks in book/ are written for Sphinx. So the
build puts the reader's copies and the wheel in _build/online, and .ci/online pushes that as a
branch. Binder installs the wheel through requirements.txt, and Colab in a notebook's first cell.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

from .install import WHEEL

BRANCH = "online-notebooks"


def _repository(app: Sphinx) -> str | None:
    """OWNER/NAME, if the repository is on GitHub."""
    address = app.config.html_theme_options.get("repository_url") or ""
    found = re.fullmatch(r"https://github\.com/([\w.-]+/[\w.-]+?)(\.git)?/?", address)
    return found[1] if found else None


def links(app: Sphinx, notebook: str) -> dict[str, str]:
    """The address at which each service opens a notebook."""
    repository = _repository(app)
    if not repository:
        return {}
    return {
        "Colab": f"https://colab.research.google.com/github/{repository}/blob/{BRANCH}/{notebook}",
        "Binder": f"https://mybinder.org/v2/gh/{repository}/{BRANCH}?urlpath=lab/tree/{notebook}",
    }


def colab_lines(app: Sphinx) -> str:
    """Code that installs the library on Colab. The extra [book] would replace Colab's Jupyter."""
    repository = _repository(app)
    if not repository:
        return ""
    wheel = f"https://github.com/{repository}/raw/{BRANCH}/{WHEEL}"
    return f'import sys\n\nif "google.colab" in sys.modules:\n    %pip install --quiet {wheel}\n\n'


def write(app: Sphinx) -> None:
    site = Path(app.outdir)
    folder = site.parent / "online"
    shutil.rmtree(folder, ignore_errors=True)
    if _repository(app):
        shutil.copytree(site / "notebooks/reader", folder, ignore=shutil.ignore_patterns("*.js"))
        shutil.copy(site / WHEEL, folder)
        (folder / "requirements.txt").write_text(f"./{WHEEL}[book]\n")
        (folder / "runtime.txt").write_text("python-3.11\n")
