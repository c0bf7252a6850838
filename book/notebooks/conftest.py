"""nbval's kernels start as the book's kernels do, but render no images."""

import nbval.kernel
import pytest

from companion.execution import KERNEL_ARGUMENTS, KERNEL_ENVIRONMENT

# nbval compares no images, and the build has rendered every figure.
NO_IMAGES = (
    "--IPKernelApp.exec_lines="
    "get_ipython().display_formatter.formatters['image/png'].enabled = False"
)

start_once = nbval.kernel.start_new_kernel


def start_or_retry(**options):
    """Another process can take a kernel's port before it binds. No cell has run."""
    options["extra_arguments"] = [*KERNEL_ARGUMENTS, NO_IMAGES]
    try:
        return start_once(**options)
    except RuntimeError:
        return start_once(**options)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in KERNEL_ENVIRONMENT.items():
            patch.setenv(name, value)
        patch.setattr(nbval.kernel, "start_new_kernel", start_or_retry)
        patch.delenv("MPLBACKEND", raising=False)
        return (yield)
