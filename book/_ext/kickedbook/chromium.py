"""The browser that prints the PDF and runs the tests. As a program, this checks that it starts."""

import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome")
# No host name resolves, so not even the browser's own services can reach the network.
OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
QUIET = ["--disable-gpu", "--disable-quic"]  # Playwright turns off its updates and syncing.
TYPESET = "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"


class NoBrowser(SystemExit):
    """It ends a program with its message and no traceback."""


@contextmanager
def launch() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        path = next(filter(None, map(shutil.which, NAMES)), playwright.chromium.executable_path)
        if not Path(path).exists():
            raise NoBrowser(
                f"this needs a browser, and none of {', '.join(NAMES)} is on PATH. Install one, "
                "as with `apt-get install chromium` or `.venv/bin/playwright install chromium`"
            )
        with closing(
            playwright.chromium.launch(executable_path=path, args=[OFFLINE, *QUIET])
        ) as browser:
            yield browser


if __name__ == "__main__":
    with launch():
        pass
