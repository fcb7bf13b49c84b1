import os
import signal

import pytest

# Tests run side by side, and thread pools would fight over the cores.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        from sparseswarm.launch.warmup import compile_once

        compile_once()
        # A shell's background job ignores Ctrl-C, and so would the processes that tests send it to.
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
    return report
