import subprocess
import sys

import pytest

from pp_dhsizing.cli.startup import import_pandapipes

# In a process of its own, since this one has imported everything.
SCRIPT = """
import sys
from pp_dhsizing.cli import app
app(sys.argv[1:], standalone_mode=False)
assert not {"matplotlib", "scipy.stats", "openpyxl"} & set(sys.modules)

import numpy, pandapipes, pandapower
from matplotlib.figure import Figure
numpy.testing.assert_equal(1, 1)
assert callable(pandapipes.plotting.simple_plot) and callable(pandapower.estimation.estimate)
assert callable(pandapower.plotting.simple_plot)
assert pandapipes.component_models.pipe_component.plt.Figure is Figure
"""


@pytest.mark.slow
def test_a_design_needs_none_of_what_is_put_off_and_all_of_it_still_loads(layers, tmp_path):
    command = [sys.executable, "-c", SCRIPT, *layers, "--out", tmp_path / "out"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "out" / "report.html").exists()


def test_a_process_that_has_pandapipes_stays_as_it_is():
    import pandapipes  # noqa: F401

    before = dict(sys.modules)
    import_pandapipes()
    assert sys.modules == before
