"""nbval's kernels start in the environment that the book's kernels have."""

import nbval.kernel
import pytest

from companion.execution import KERNEL_ENVIRONMENT

start_once = nbval.kernel.start_new_kernel


def start_or_retry(**options):
    """Another process can take a kernel's port before it binds. No cell has run."""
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
