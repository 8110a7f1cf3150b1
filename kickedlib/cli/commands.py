"""The ``kickedlib`` command."""

import argparse
import io
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .._version import __version__

# Jupyter's configuration may name another folder in any of these. The command line overrules it.
_SERVE_THIS_FOLDER = (
    "--ServerApp.root_dir=.",
    "--ServerApp.preferred_dir=.",
    "--FileContentsManager.root_dir=.",
    "--FileContentsManager.preferred_dir=",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 1 if a point failed, 2 for bad input, and 128 + a signal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")  # A log in cp1252 has no π.
    options, rest = _parser().parse_known_args(arguments)
    if rest and options.command != "lab":
        _parser().error(f"unrecognized arguments: {' '.join(rest)}")
    if rest and "=" not in rest[-1] and str(options.folder).isdigit():
        return _refuse(f"write {rest[-1]}={options.folder}, or name the folder first")
    try:
        if options.command == "sweep":
            from . import sweep

            with _signals_as_interrupts():
                return 1 if sweep.run(options.file) else 0
        _hand_out(options)
        if options.command == "lab":
            _open_lab(options.folder, rest)
    except ModuleNotFoundError as error:
        return _refuse(
            f"{error.name} is missing: install kickedlib with its book extra, as in "
            'pip install ".[book]" in a clone, or with [book] after the name of a wheel'
        )
    except ValueError as error:
        return _refuse(str(error))
    except OSError as error:
        if error.filename:
            return _refuse(f"{error.filename!s:.300}: {error.strerror}")
        return _refuse(str(error))
    except KeyboardInterrupt as stop:
        print("kickedlib: stopped; the same command resumes", file=sys.stderr)
        return 128 + (stop.args[0] if stop.args else signal.SIGINT)
    return 0


def _hand_out(options: argparse.Namespace) -> None:
    from . import _handouts

    students = options.command == "students"
    written, kept = _handouts.write(options.folder, students=students, overwrite=options.force)
    if options.command != "lab":
        print(*written, sep="\n")
    for path in kept:
        print(f"kept {path}, which may hold your work; delete it to get a fresh copy")


def _open_lab(folder: Path, options: list[str]) -> None:
    from jupyterlab.labapp import main as serve

    # The kernel must be this Python, which has kickedlib, and not one that the user has registered.
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")
    os.chdir(folder)
    sys.stdout.flush()
    settings: list[str] = []
    if not re.search("(root|notebook|preferred)[-_]dir", " ".join(options)):
        settings += _SERVE_THIS_FOLDER
    if Path("welcome.ipynb").exists():
        settings.append("--LabApp.default_url=/lab/tree/welcome.ipynb")
    serve([*settings, *options])


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    """Stop as after Ctrl-C when a job is cancelled or its terminal is closed, unless by nohup."""

    def interrupt(number: int, frame: object) -> None:
        raise KeyboardInterrupt(number)

    names = ("SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    allowed = threading.current_thread() is threading.main_thread()
    ours = [number for number in numbers if allowed and signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in ours:
            signal.signal(number, interrupt)
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)


def _refuse(message: str) -> int:
    print(f"kickedlib: {message}", file=sys.stderr)
    return 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("kickedlib", description="Run or export the book's chapters.")
    parser.add_argument("--version", action="version", version=f"kickedlib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    summary = "run a chapter over a grid of parameters, and join the results in one dataset"
    sweep = commands.add_parser("sweep", help=summary, description=summary)
    sweep.add_argument(
        "file", type=Path, help="a YAML file: chapter, grid, parameters, output and overview"
    )

    for name, summary in (
        ("chapters", "write the book as notebooks with folded solutions, keeping any edits"),
        ("students", "write the chapters as notebooks without the solutions"),
    ):
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument("folder", type=_folder, help="where to write them")
        command.add_argument("--force", action="store_true", help="replace edited notebooks too")

    summary = "write the book as chapters does, and open it in JupyterLab"
    epilog = "Options such as --no-browser or --port=8890 go to JupyterLab."
    lab = commands.add_parser("lab", help=summary, description=summary, epilog=epilog)
    lab.add_argument(
        "folder", type=_folder, nargs="?", default="chapters", help="default: chapters"
    )
    lab.set_defaults(force=False)
    return parser


def _folder(name: str) -> Path:
    return Path(name).expanduser()  # The shells of Windows leave ~ as it is.
