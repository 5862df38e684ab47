import logging
import pickle
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from pp_dhsizing.core import process


def in_another_thread(function, *args):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *args).result()


def test_only_this_threads_warnings_are_hidden():
    before = list(warnings.filters)
    with process.hidden_warnings():
        warnings.warn("ours", stacklevel=1)
        with pytest.raises(UserWarning, match="theirs"):
            in_another_thread(warnings.warn, "theirs")
        assert len(pickle.loads(pickle.dumps(warnings.filters))) == len(warnings.filters)
    assert warnings.filters == before


def test_a_pattern_hides_no_other_warning():
    with process.hidden_warnings("harmless"):
        warnings.warn("harmless, really", stacklevel=1)
        with pytest.raises(UserWarning):
            warnings.warn("grave", stacklevel=1)


def test_only_this_threads_runtime_warnings_are_collected():
    def warn():
        warnings.warn("ours", RuntimeWarning, stacklevel=1)

    with warnings.catch_warnings(record=True, action="default") as shown:
        warn()
        with process.runtime_warnings() as texts:
            warn()
            warn()
            warnings.warn("outdated", FutureWarning, stacklevel=1)
            in_another_thread(warnings.warn, "theirs", RuntimeWarning)
    assert texts == ["ours"]
    assert [str(each.message) for each in shown] == ["ours", "theirs"]


def test_only_this_threads_logs_are_hidden(caplog):
    logger = logging.getLogger("some_library.solver")
    with process.hidden_logs("some_library"):
        logger.warning("ours")
        logger.error("grave")
        in_another_thread(logger.warning, "theirs")
    logger.warning("later")
    assert caplog.messages == ["grave", "theirs", "later"]
    assert not logger.filters


def test_what_a_library_leaves_behind_in_overlapping_calls_is_undone():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    @process.public
    def call(entered, leave):
        with warnings.catch_warnings(action="ignore"):
            entered.set()
            assert leave.wait(10)

    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(call, first_in, second_in)
        assert first_in.wait(10)
        second = pool.submit(call, second_in, first_out)
        first.result()
        first_out.set()
        second.result()
    assert warnings.filters == before


def test_a_filter_that_the_user_adds_meanwhile_stays():
    before = list(warnings.filters)
    with process.hidden_warnings():
        in_another_thread(process.public(warnings.simplefilter), "once", BytesWarning)
    assert warnings.filters == [("once", None, BytesWarning, None, 0), *before]


def test_an_optional_library_sets_nothing_as_it_loads(tmp_path, monkeypatch):
    import numpy as np

    (tmp_path / "pushy.py").write_text(
        "import warnings, numpy\n"
        "warnings.simplefilter('ignore')\n"
        "numpy.set_printoptions(precision=1)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    before = list(warnings.filters), np.get_printoptions()
    assert process.imported("pushy") is sys.modules.pop("pushy")
    assert (warnings.filters, np.get_printoptions()) == before


@pytest.mark.slow
def test_the_subpackages_load_on_first_use():
    program = (
        "import sys, pp_dhsizing as dhs\n"
        "assert 'pandas' not in sys.modules and 'utilities' in dir(dhs)\n"
        "assert dhs.utilities.read_epanet and dhs.operation.HeatingCurve\n"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
