"""Executes a notebook through papermill, on a kernel that ends when this process does.

The kernel is a child of this process and watches it, so even ``kill -9`` leaves nothing running.
"""

import asyncio
import contextlib
import re
import subprocess
import tempfile
import threading
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import IO, Any

import papermill
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop
from nbclient.exceptions import DeadKernelError

from ..notebook._book import read_notebook

_GRACE_SECONDS = 5
"""How long an interrupted kernel may take to save its checkpoint."""


def execute(notebook: Path, executed: Path, parameters: Mapping[str, Any]) -> None:
    """Run `notebook` and write it to `executed`, or raise a RuntimeError that gives the cause."""
    # papermill gets a thread, so that Ctrl-C arrives here and is not taken for a failed cell.
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(_execute, notebook, executed, dict(parameters), stop)
            while not future.done():
                wait([future], timeout=0.2)  # On Windows, Ctrl-C cannot end an endless wait.
        finally:
            stop.set()
    future.result()


def _execute(
    notebook: Path, executed: Path, parameters: dict[str, Any], stop: threading.Event
) -> None:
    kernel = read_notebook(notebook).metadata.get("kernelspec", {})
    # papermill treats its paths as format strings.
    paths = [re.sub("([{}])", r"\1\1", str(path.absolute())) for path in (notebook, executed)]
    loop = ensure_event_loop(prefer_selector_loop=True)
    with contextlib.closing(loop), tempfile.TemporaryFile() as log:
        try:
            papermill.execute_notebook(
                *paths,
                parameters,
                kernel_name=kernel.get("name", NATIVE_KERNEL_NAME),
                language=kernel.get("language", "python"),
                progress_bar=False,
                request_save_on_cell_execute=False,  # That costs a small run a second.
                kernel_manager_class=_manager(log, stop),
            )
        except papermill.PapermillExecutionError as error:
            cause = _line(f"{error.ename}: {error.evalue}")
            raise RuntimeError(f"{cause} (see {executed})") from None
        except DeadKernelError:
            raise RuntimeError("the kernel died, as it does when memory runs out") from None
        except Exception as error:  # A kernel can be missing, or fail to start.
            log.seek(0)
            last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            words = f"; its last words were: {last}" if last else ""
            raise RuntimeError(_line(f"{type(error).__name__}: {error}{words}")) from None
        finally:
            for task in asyncio.all_tasks(loop):
                task.cancel()
                loop.run_until_complete(asyncio.wait([task]))


def _manager(log: IO[bytes], stop: threading.Event) -> type[AsyncKernelManager]:
    """A manager whose kernel writes to `log`, and is ended once `stop` is set."""

    class Manager(AsyncKernelManager):
        def __init__(self, kernel_name: str, **options: Any) -> None:
            if kernel_name == NATIVE_KERNEL_NAME:
                # With no folder to search, python3 is this Python, whatever else is installed.
                options["kernel_spec_manager"] = KernelSpecManager(kernel_dirs=[])
            super().__init__(kernel_name=kernel_name, **options)

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(stdout=subprocess.DEVNULL, stderr=log, **options)
            self.watcher = asyncio.ensure_future(self.watch())

        async def watch(self) -> None:
            while not stop.is_set():
                await asyncio.sleep(0.1)
            if self.has_kernel:
                await self.interrupt_kernel()
                await asyncio.sleep(_GRACE_SECONDS)
            if self.provisioner and self.has_kernel:
                await self.provisioner.kill()

    return Manager


def _line(text: str) -> str:
    """One line. A long one loses its middle, since its end tends to say what to do."""
    return re.sub(r"^(.{300}).+(.{300})$", r"\1 ... \2", " ".join(text.split()))
