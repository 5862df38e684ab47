import threading
import warnings

import numpy as np
import pytest

from pp_dhsizing.core.process import hidden_warnings
from pp_dhsizing.core.progress import checkpoint, on_progress
from pp_dhsizing.core.threads import in_parts, side_by_side
from pp_dhsizing.errors import CancelledError


def test_both_jobs_run_at_the_same_time():
    meeting = threading.Barrier(2, timeout=30)
    assert sorted(side_by_side(meeting.wait, meeting.wait)) == [0, 1]


def test_the_hook_is_called_in_its_own_thread_only():
    threads = []
    with on_progress(lambda _: threads.append(threading.get_ident())):
        side_by_side(checkpoint, checkpoint)
    assert threads == [threading.get_ident()]


def test_cancelling_ends_both_jobs():
    def endless():
        while True:
            checkpoint()

    before = threading.active_count()
    with pytest.raises(CancelledError), on_progress(lambda _: False):
        side_by_side(endless, endless)
    assert threading.active_count() == before


def test_an_error_of_either_job_is_raised_and_the_first_counts():
    with pytest.raises(KeyError):
        side_by_side(int, lambda: {}["absent"])
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda: 1 / 0, lambda: {}["absent"])


def test_the_second_job_hides_what_its_caller_hides():
    def noisy():
        warnings.warn("noise", stacklevel=1)
        return np.ones(1) / 0

    with hidden_warnings("noise"), np.errstate(divide="ignore"):
        assert side_by_side(int, noisy)[1] == np.inf
    with pytest.raises(UserWarning, match="noise"):
        side_by_side(int, noisy)


@pytest.mark.parametrize("threads", [True, False])
@pytest.mark.parametrize("count", [0, 1, 7, 8, 15, 100])
def test_parts_cover_all_items_in_their_order(count, threads):
    items = list(range(count))
    parts = in_parts(items.__getitem__, count, most=7, threads=threads)
    assert [item for part in parts for item in part] == items and max(map(len, parts)) <= 7
