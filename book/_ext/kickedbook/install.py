"""The wheel that the site carries, and the commands that take a reader from it to JupyterLab.

The directive ``install`` prints them. Its body stands in for it in a notebook.
"""

import shutil
from pathlib import Path

from docutils import nodes
from hatchling.builders.wheel import WheelBuilder
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.osutil import relative_uri

import kickedlib

WHEEL = f"kickedlib-{kickedlib.__version__}-py3-none-any.whl"
PINS = "constraints.txt"
# Where the newest numba has no wheel, as on an Intel Mac, pip must take an older one, not compile.
_PIP = f'pip install --prefer-binary "./{WHEEL}[book]"'
UNIX = f"python3 -m venv kicked\nsource kicked/bin/activate\n{_PIP}\nkickedlib lab"
WINDOWS = f"py -m venv kicked\nkicked\\Scripts\\activate\n{_PIP}\nkickedlib lab"

_STEPS = """
1. Download <a href="{wheel}" download>{name}</a> from the book's site into a new folder. It holds
   the library and all the chapters.
2. With Python 3.11 or later, run this in a terminal in that folder:

   ```{{code-block}} text
   :class: kl-commands

   {unix}
   ```

   On Windows, use the Command Prompt, where the first two lines are `{windows[0]}` and
   `{windows[1]}`.
3. JupyterLab opens in your browser, with your own copies of the chapters in `chapters/`. To come
   back to them another day, repeat the second line and the last.

For the very versions that made these pages, put <a href="{pins}" download>constraints.txt</a> in
the folder too, and add `-c constraints.txt` to the third line.
"""


class Install(SphinxDirective):
    has_content = True

    def run(self) -> list[nodes.Node]:
        self.assert_has_content()
        self.env.note_dependency(str(Path(kickedlib.__file__).with_name("_version.py")))
        steps = _STEPS.format(
            name=WHEEL,
            wheel=relative_uri(self.env.docname, WHEEL),
            pins=relative_uri(self.env.docname, PINS),
            unix=UNIX.replace("\n", "\n   "),
            windows=WINDOWS.split("\n"),
        )
        return self.parse_text_to_nodes(steps)


def write_wheel(app: Sphinx) -> None:
    for old in Path(app.outdir).glob("*.whl"):
        old.unlink()
    (built,) = WheelBuilder(str(app.srcdir)).build(directory=str(app.outdir), versions=["standard"])
    if Path(built).name != WHEEL:
        raise RuntimeError(f"the pages would offer {WHEEL}, but this source builds {built}")
    shutil.copy(Path(app.srcdir) / PINS, app.outdir)
