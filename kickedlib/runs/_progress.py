"""The progress bar of a run."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from ._task import Tick


def _stream() -> tuple[TextIO, bool]:
    notebook = "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
    if notebook:
        return sys.stdout, True  # A notebook shows stderr as a warning.
    return sys.stderr, sys.stderr is not None and sys.stderr.isatty()


def audience() -> TextIO | None:
    """The stream that a person watches, in a terminal or a notebook. A built page has none."""
    stream, watched = _stream()
    return stream if watched and "KICKEDLIB_BUILD" not in os.environ else None


@contextmanager
def progress_bar(todo: range, progress: bool | None) -> Iterator[Tick]:
    """Unless told otherwise, show a bar after two seconds if there is an audience."""
    if not (audience() if progress is None else progress):
        yield lambda fraction: None
        return
    from tqdm import tqdm

    lock = threading.Lock()
    finished = [todo.start]  # The bar moves by fractions, and its text counts whole samples.
    with tqdm(
        file=_stream()[0],
        total=todo.stop,
        initial=todo.start,
        delay=0 if progress else 2,
        leave=bool(progress),
        mininterval=0.25,
        miniters=0,
        postfix=finished,
        bar_format="{l_bar}{bar}| {postfix[0]}/{total} samples [{elapsed}<{remaining}]",
    ) as bar:

        def tick(fraction: float) -> None:
            with lock:
                finished[0] = int(bar.n + fraction + 1e-3)
                bar.update(min(fraction, todo.stop - bar.n))

        yield tick
