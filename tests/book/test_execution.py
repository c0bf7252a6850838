"""Chapters execute in parallel, report their failures, and stop on Ctrl-C."""

import os
import signal
import time

import psutil
import pytest

from companion import execution, execution_cache
from tests.book import forkserver


def chapter(*parts):
    """Parts that begin with a capital are prose, and the rest are cells."""
    cell = "```{{code-cell}} ipython3\n{}\n```"
    blocks = (part if part[0].isupper() else cell.format(part) for part in parts)
    return "---\nkernelspec: {name: python3, display_name: Python}\n---\n" + "\n\n".join(blocks)


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(execution_cache, "FOLDER", tmp_path / "cache")


@pytest.mark.parametrize(
    ("cores", "gigabytes", "at_once"),
    [(1, 60, 1), (64, 1.8, 1), (2, 0.5, 1), (2, 60, 2), (8, 3, 3)],
)
def test_as_many_run_at_once_as_cores_and_memory_allow(monkeypatch, cores, gigabytes, at_once):
    monkeypatch.setattr(execution, "usable_cores", lambda: cores)
    monkeypatch.setattr(execution, "free_memory", lambda: int(gigabytes * 1e9))
    assert execution.max_parallel_kernels() == at_once


def test_two_chapters_that_wait_for_each_other_both_finish(tmp_path, monkeypatch):
    monkeypatch.setattr(execution, "max_parallel_kernels", lambda: 2)
    monkeypatch.setattr(execution, "CELL_TIMEOUT", 120)
    os.mkfifo(pipe := tmp_path / "pipe")
    chapters = {
        "writer": chapter(f"with open({str(pipe)!r}, 'w') as pipe: pipe.write('hello')"),
        "reader": chapter(f"print(open({str(pipe)!r}).read(), end='')"),
    }
    assert execution.execute_outdated(chapters, print) == []
    assert execution_cache.load("reader").outputs[0][0].text == "hello"


def test_eval_gives_the_value_at_its_own_place_and_a_damaged_cache_is_made_anew():
    text = chapter("x = 1", "First {eval}`x`.", "x = 2", "Then {eval}`x`, not `` {eval}`y` ``.")
    execution_cache.FOLDER.mkdir()
    (execution_cache.FOLDER / "page.json").write_text('{"key": "cut sho')
    assert execution.execute_outdated({"page": text}, print) == []
    assert execution_cache.load("page").eval_values == [["x", "1"], ["x", "2"]]
    assert execution_cache.is_up_to_date("page", text.replace("Then", "And then"))
    assert not execution_cache.is_up_to_date(
        "page", text.replace("First {eval}`x`", "First {eval}`-x`")
    )


def test_each_failure_is_explained_and_spares_the_other_chapters():
    chapters = {
        "sound": chapter("x = 1"),
        "misspelt": chapter("x = 1", "See {eval}`misspelt`."),
        "killed": chapter("import os; os.kill(os.getpid(), 9)"),
    }
    news = []
    assert set(execution.execute_outdated(chapters, news.append)) == {"misspelt", "killed"}
    assert "name 'misspelt' is not defined" in "".join(news)
    assert "killed failed. Its kernel died, perhaps for want of memory" in "".join(news)
    assert [name for name in chapters if execution_cache.load(name)] == ["sound"]


def test_ctrl_c_ends_the_run_and_its_kernels(tmp_path):
    """The chapters would take an hour each. The timeouts only keep a failure from hanging."""
    started = tmp_path / "started"
    text = chapter(f"import time; open({str(started)!r}, 'w').close(); time.sleep(3600)")
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from companion import execution\n"
        f"execution.execute_outdated(dict.fromkeys('abcd', {text!r}), print)"
    )
    build = forkserver.start(code, tmp_path, os.environ)
    try:
        while not started.exists():
            assert build.is_alive(), forkserver.output(tmp_path)
            time.sleep(0.05)
        children = psutil.Process(build.pid).children()
        os.kill(build.pid, signal.SIGINT)
        build.join(timeout=60)
        assert not build.is_alive()
    finally:
        build.kill()
    assert forkserver.output(tmp_path).endswith("KeyboardInterrupt\n")
    assert children
    assert psutil.wait_procs(children, timeout=30)[1] == []
