import textwrap
import time

import psutil
import pytest

from dpcheck.targets.calls import CallOptions
from dpcheck.targets.jobs import Job
from dpcheck.targets.naming import as_target
from dpcheck.targets.runners import open_runner


@pytest.fixture
def draw():
    """The outputs of one job, through a runner of its own."""

    def draw(mechanism, data=0, size=3, *, public=None, singly=False, seconds=None, **where):
        job = Job(data, size, (1,), lambda outputs: outputs, public or {}, singly)
        target = as_target(mechanism, where.pop("python", None))
        options = CallOptions.checked(*(where.pop(k, None) for k in ("claim", "args", "batched")))
        with open_runner(target, options, **where) as runner:
            return runner.run([job], seconds and time.monotonic() + seconds)[0]

    return draw


@pytest.fixture
def write(tmp_path):
    def write(name, source):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(source))
        return path

    return write


@pytest.fixture
def wait_until():
    def wait_until(condition, seconds=30):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.02)

    return wait_until


@pytest.fixture
def is_gone():
    def is_gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return is_gone


@pytest.fixture
def leaves_no_process():
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before
