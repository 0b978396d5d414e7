"""Sharing a job between processes."""

import os
import subprocess
import sys

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal

from astropy_ttu2.grains import Population, PowerLaw, _job, _workers, phase_table

GRAINS = Population(1.6 + 0.05j, PowerLaw(0.1 * u.um, 40 * u.um), f_max=0.8)
WAVES = [1, 3, 10, 30] * u.um
SCRIPT = """
from astropy import units as u
from astropy_ttu2.grains import Population, _job, phase_table
_job._PARALLEL_SECONDS, _job.available_workers = 0, lambda size: 2
print("once")
phase_table(Population(1.5, 1 * u.um), [1, 2, 3] * u.um)
"""


@pytest.fixture
def started(monkeypatch):
    """The processes that have been started, on a machine that seems to have two cores."""
    processes, popen = [], subprocess.Popen

    def recorded(*args, **kwargs):
        processes.append(popen(*args, **kwargs))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    monkeypatch.setattr(_job, "available_workers", lambda size: 2)
    return processes


def test_the_result_does_not_depend_on_the_workers(started, monkeypatch):
    phase_table(GRAINS, WAVES[2:])  # a short job
    monkeypatch.setattr(_job, "_PARALLEL_SECONDS", 0)
    alone = phase_table(GRAINS, WAVES, workers=1)
    assert not started
    shared = phase_table(GRAINS, WAVES)
    assert len(started) == 2
    assert alone.theta.size > 181  # So the job has started anew, with the same processes.
    assert_array_equal(shared.theta, alone.theta)
    assert_allclose(shared.mean_cos, alone.mean_cos, rtol=1e-12)
    assert_allclose(shared.scattering_cross_section, alone.scattering_cross_section, rtol=1e-12)
    assert_allclose(shared.matrix["S34"], alone.matrix["S34"], atol=1e-12)
    assert all(process.poll() is not None for process in started)


def test_an_interruption_ends_the_workers_quietly(started, monkeypatch, capfd):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    monkeypatch.setattr(_job, "_PARALLEL_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        phase_table(GRAINS, WAVES, np.arange(181) * u.deg, progress=interrupt)
    assert [process.poll() is not None for process in started] == [True, True]
    assert not capfd.readouterr().err


def test_a_lost_worker_is_reported(started):
    with _workers.Workers(1) as pool:
        pool.start()
        started[0].kill()
        with pytest.raises(ChildProcessError, match="workers=1"):
            pool.size_sums(np.zeros(1))


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    ran = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "once\n", "")


def test_affinity_and_memory_limit_the_workers(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 5, 7}, raising=False)
    assert _workers.available_workers(1) == 3
    if hasattr(os, "sysconf"):
        assert _workers.available_workers(1e18) == 1


@pytest.mark.parametrize("workers", [0, -1, 1.5])
def test_an_impossible_number_of_workers_is_refused(workers):
    with pytest.raises(ValueError, match="workers"):
        phase_table(GRAINS, WAVES, workers=workers)
