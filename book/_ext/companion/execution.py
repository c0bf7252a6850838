"""Executes chapters in Jupyter kernels with nbclient, in parallel where cores and memory allow."""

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
CELL_TIMEOUT = 1800  # seconds
# BLAS threads gain these chapters nothing, and spin while they wait.
KERNEL_ENVIRONMENT = {"CALOX_PROGRESS": "0", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# At Python's default, 700, the garbage collector takes over a second of each kernel's imports.
GC_THRESHOLD = 50_000
KERNEL_ARGUMENTS = [f"--IPKernelApp.exec_lines=__import__('gc').set_threshold({GC_THRESHOLD})"]

PRINT_VALUE = (
    "(lambda v: print(v._repr_latex_() if hasattr(v, '_repr_latex_') else v, end=''))(({}))"
)
PRINT_JSON = "print(__import__('json').dumps({}, default=lambda array: array.tolist()))"
PRINT_PEAK_MEMORY = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024
ANSI_COLOURS = re.compile(r"\x1b\[[\d;]*m")


def max_parallel_kernels() -> int:
    """How many chapters this machine can execute at once."""
    return max(1, min(usable_cores(), free_memory() // CHAPTER_MEMORY))


def execute_outdated(chapters: Mapping[str, str], log: Callable[[str], None]) -> list[str]:
    """Update the cache for each chapter, given as name: text. Returns those that fail."""
    outdated = {
        name: text
        for name, text in chapters.items()
        if not execution_cache.is_up_to_date(name, text)
    }
    if not outdated:
        return []
    # Matplotlib announces that it builds its font cache, which must not land in a chapter.
    import_module("matplotlib.font_manager")
    at_once = min(max_parallel_kernels(), len(outdated))
    log(f"Chapters to execute: {len(outdated)}, {at_once} at a time")
    return asyncio.run(execute_all(outdated, at_once, log))


async def execute_all(
    chapters: Mapping[str, str], at_once: int, log: Callable[[str], None]
) -> list[str]:
    # The later chapters take longer, and should not be left to run alone at the end.
    waiting, failed = list(chapters), []

    async def worker() -> None:
        while waiting:
            name = waiting.pop()
            try:
                result = await execute_chapter(chapters[name])
            except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
                if asyncio.current_task().cancelling():  # nbclient takes Ctrl-C for a dead kernel
                    raise asyncio.CancelledError from None
                failed.append(name)
                log(f"{name} failed. {describe_failure(error)}")
            else:
                execution_cache.save(name, result)
                log(f"{name}: {result.seconds:.0f} s, {result.memory / 1e9:.2f} GB")

    async with asyncio.TaskGroup() as group:
        for _ in range(at_once):
            group.create_task(worker())
    return failed


def describe_failure(error: Exception) -> str:
    if isinstance(error, DeadKernelError):
        free = free_memory() / 1e9
        return f"Its kernel died, perhaps for want of memory: {free:.1f} GB is free."
    return ANSI_COLOURS.sub("", str(error))


async def execute_chapter(text: str) -> execution_cache.ExecutionResult:
    """Execute a chapter's cells, and evaluate each expression at its place between them."""
    key, began = execution_cache.cache_key(text), time.perf_counter()
    outputs, eval_values, variables = [], [], {}
    async with running_kernel() as client:
        for kind, source in execution_cache.execution_steps(text):
            if kind == "cell":
                outputs.append(await execute_cell(client, source, store_history=True))
            elif kind == "eval":
                eval_values.append([source, await stdout_of(client, PRINT_VALUE.format(source))])
            else:
                variables[source] = json.loads(await stdout_of(client, PRINT_JSON.format(source)))
        memory = MAXRSS_UNIT * int(await stdout_of(client, PRINT_PEAK_MEMORY))
    seconds = time.perf_counter() - began
    return execution_cache.ExecutionResult(key, outputs, eval_values, variables, seconds, memory)


@asynccontextmanager
async def running_kernel() -> AsyncIterator[NotebookClient]:
    """A kernel of this very Python, whatever others are installed, in a folder of its own."""
    with tempfile.TemporaryDirectory() as folder:
        # Sockets in that folder, since kernels that start together could pick the same port.
        manager = AsyncKernelManager(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            transport="ipc",
            ip=os.path.join(folder, ".kernel"),
        )
        client = NotebookClient(new_notebook(), km=manager, timeout=CELL_TIMEOUT)
        client.extra_arguments.extend(KERNEL_ARGUMENTS)
        environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
        try:
            await client.async_start_new_kernel(cwd=folder, env=environment | KERNEL_ENVIRONMENT)
            await client.async_start_new_kernel_client()
            yield client
        finally:
            if client.kc:
                client.kc.stop_channels()
            if manager.has_kernel:
                await manager.shutdown_kernel(now=True)


async def execute_cell(client: NotebookClient, source: str, store_history: bool) -> list:
    cell = new_code_cell(source)
    client.nb.cells.append(cell)
    await client.async_execute_cell(cell, len(client.nb.cells) - 1, store_history=store_history)
    return merge_streams(cell.outputs)


def merge_streams(outputs: list) -> list:
    """A kernel flushes at random moments. MyST-NB's own merging would end a line at each."""
    merged = []
    for output in outputs:
        if merged and output.output_type == "stream" and merged[-1].get("name") == output.name:
            merged[-1].text += output.text
        else:
            merged.append(output)
    return merged


async def stdout_of(client: NotebookClient, source: str) -> str:
    outputs = await execute_cell(client, source, store_history=False)
    text = "".join(output.text for output in outputs if output.get("name") == "stdout")
    return text.replace(r"$\displaystyle ", "$")
