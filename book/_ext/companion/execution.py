"""Runs chapters in Jupyter kernels, side by side where cores and memory allow."""

import asyncio
import json
import os
import re
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from importlib import import_module

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat.v4 import new_code_cell, new_notebook

from calox._machine import free_memory, usable_cores
from companion import execution_cache

CHAPTER_MEMORY = 10**9  # what a chapter may need; the colophon shows what each one took
CELL_SECONDS = 1800
# Threads of the linear algebra library gain these chapters nothing, and spin while they wait.
ENVIRONMENT = {"CALOX_PROGRESS": "0", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

QUOTE = "(lambda v: print(v._repr_latex_() if hasattr(v, '_repr_latex_') else v, end=''))(({}))"
DATA = "print(__import__('json').dumps({}, default=lambda array: array.tolist()))"
PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
PEAK_UNIT = 1 if sys.platform == "darwin" else 1024
COLOUR_CODES = re.compile(r"\x1b\[[\d;]*m")


def side_by_side() -> int:
    """How many chapters this machine can run at once."""
    return max(1, min(usable_cores(), free_memory() // CHAPTER_MEMORY))


def run_stale(chapters: Mapping[str, str], say: Callable[[str], None]) -> list[str]:
    """Bring up to date the record of each chapter, given as name: text. Returns those that fail."""
    stale = {
        name: text for name, text in chapters.items() if not execution_cache.is_current(name, text)
    }
    if not stale:
        return []
    # Matplotlib announces its first search for fonts, which must not land in a chapter.
    import_module("matplotlib.font_manager")
    at_once = min(side_by_side(), len(stale))
    say(f"Chapters to run: {len(stale)}, {at_once} at a time")
    return asyncio.run(run_all(stale, at_once, say))


async def run_all(
    chapters: Mapping[str, str], at_once: int, say: Callable[[str], None]
) -> list[str]:
    # The later chapters take longer, and should not be left to run alone at the end.
    waiting, failed = list(chapters), []

    async def work() -> None:
        while waiting:
            name = waiting.pop()
            try:
                record = await run(chapters[name])
            except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
                if asyncio.current_task().cancelling():  # nbclient takes Ctrl-C for a dead kernel
                    raise asyncio.CancelledError from None
                failed.append(name)
                say(f"{name} failed. {explain(error)}")
            else:
                execution_cache.save(name, record)
                say(f"{name}: {record.seconds:.0f} s, {record.memory / 1e9:.2f} GB")

    async with asyncio.TaskGroup() as group:
        for _ in range(at_once):
            group.create_task(work())
    return failed


def explain(error: Exception) -> str:
    if isinstance(error, DeadKernelError):
        free = free_memory() / 1e9
        return f"Its kernel died, perhaps for want of memory: {free:.1f} GB is free."
    return COLOUR_CODES.sub("", str(error))


async def run(text: str) -> execution_cache.Record:
    """Run a page's cells, and evaluate each expression at its place between them."""
    key, began = execution_cache.key_of(text), time.perf_counter()
    outputs, quoted, data = [], [], {}
    async with kernel() as client:
        for kind, source in execution_cache.steps(text):
            if kind == "cell":
                outputs.append(await execute(client, source, store_history=True))
            elif kind == "quote":
                quoted.append([source, await printed(client, QUOTE.format(source))])
            else:
                data[source] = json.loads(await printed(client, DATA.format(source)))
        memory = PEAK_UNIT * int(await printed(client, PEAK))
    return execution_cache.Record(key, outputs, quoted, data, time.perf_counter() - began, memory)


@asynccontextmanager
async def kernel() -> AsyncIterator[NotebookClient]:
    """A kernel of this very Python, whatever others are installed, in a folder of its own."""
    with tempfile.TemporaryDirectory() as folder:
        # Sockets in that folder, since kernels that start together could pick the same port.
        manager = AsyncKernelManager(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            transport="ipc",
            ip=os.path.join(folder, ".kernel"),
        )
        client = NotebookClient(new_notebook(), km=manager, timeout=CELL_SECONDS)
        environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
        try:
            await client.async_start_new_kernel(cwd=folder, env=environment | ENVIRONMENT)
            await client.async_start_new_kernel_client()
            yield client
        finally:
            if client.kc:
                client.kc.stop_channels()
            if manager.has_kernel:
                await manager.shutdown_kernel(now=True)


async def execute(client: NotebookClient, source: str, store_history: bool) -> list:
    cell = new_code_cell(source)
    client.nb.cells.append(cell)
    await client.async_execute_cell(cell, len(client.nb.cells) - 1, store_history=store_history)
    return cell.outputs


async def printed(client: NotebookClient, source: str) -> str:
    outputs = await execute(client, source, store_history=False)
    text = "".join(output.text for output in outputs if output.get("name") == "stdout")
    return text.replace(r"$\displaystyle ", "$")
