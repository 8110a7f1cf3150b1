"""The book as a reader meets it in Chromium, with no network."""

import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

from axe_playwright_python.base import AXE_SCRIPT
from playwright.sync_api import expect

ROOT = Path(__file__).parents[3]
sys.path.append(str(ROOT / "book/_ext"))

from kickedbook.chromium import TYPESET  # noqa: E402

PATIENCE = 300_000  # Milliseconds. It only ends a hang: nothing here measures speed.
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 360, "height": 740}
OUTSIDE = re.compile(r"^(?!file:|data:|blob:|http://127\.0\.0\.1:)")
expect.set_options(timeout=60_000)

# Only colours differ between the themes. Most elements of a page are glyphs of formulas and tokens
# of code, and slow to check: formulas are emptied, and one token of each kind is kept.
AXE = """async () => {
  document.head.insertAdjacentHTML('beforeend', '<style>* { transition: none !important }</style>');
  const formulas = [...document.querySelectorAll('mjx-math')].map(m => [m, m.offsetWidth]);
  const tokens = [...document.querySelectorAll('pre span')].map(t => [t, t.checkVisibility()]);
  for (const [formula, width] of formulas) {
    formula.style.width = `${width}px`;
    formula.replaceChildren();
    formula.nextElementSibling?.replaceChildren('formula');
  }
  const kinds = new Set();
  for (const [token, visible] of tokens) {
    if (visible && !kinds.has(token.className)) kinds.add(token.className);
    else token.replaceWith(token.textContent);
  }
  await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));

  const found = {}, page = document.documentElement.dataset;
  for (const [theme, options] of Object.entries({
    light: { rules: { 'label-content-name-mismatch': { enabled: true } } },
    dark: { runOnly: ['color-contrast', 'link-in-text-block'] },
  })) {
    page.theme = theme;
    const only = { resultTypes: ['violations'], preload: false, ...options };
    const { violations } = await axe.run(document, only);
    for (const { id, impact, nodes } of violations)
      if (impact === 'serious' || impact === 'critical')
        found[`${id}, ${theme}`] = nodes.map(node => `${node.html} ${node.failureSummary}`);
  }
  return found;
}"""


def serious_findings(page):
    """What axe-core finds serious or critical in either theme, by rule. It spoils the page."""
    page.evaluate(AXE_SCRIPT)
    return page.evaluate(AXE)


def build(source):
    command = [Path(sys.executable).with_name("jupyter-book"), "build", source]
    done = subprocess.run([*command, "-W", "--keep-going"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return source / "_build/html"


@contextmanager
def tab(browser, url, viewport=DESKTOP, **options):
    """Open a page that can reach only files and loopback, and note what it loads and throws."""
    with browser.new_context(viewport=viewport, **options) as context:
        context.set_default_timeout(PATIENCE)
        seen = SimpleNamespace(page=context.new_page(), loaded=set(), outside=[], errors=[])

        def refuse(route):
            seen.outside.append(route.request.url)
            route.abort()

        def load(request):
            if request.url.startswith("file:"):
                seen.loaded.add(urlsplit(request.url).path)

        def log(message):
            if message.type == "error":
                seen.errors.append(f"{message.text} at {message.location['url']}")

        context.route(OUTSIDE, refuse)
        seen.page.on("request", load)
        seen.page.on("pageerror", lambda error: seen.errors.append(str(error)))
        seen.page.on("console", log)
        seen.page.goto(url)
        if options.get("java_script_enabled", True):
            seen.page.evaluate(TYPESET)
        yield seen
