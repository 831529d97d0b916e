"""Run against the installed wheel by tests/ci/python.sh."""

import json
import os
import pickle
import signal
import subprocess
import sys
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import tlm
from tlm._process import program

DATA = Path(__file__).parents[3] / "data"
LADDER = {"kind": "t-J", "legs": 2, "length": 5, "t": 1, "J": 0.5, "holes": 2, "sz": 0, "kx": 0, "ky": 0}
DIMERS = {"kind": "heisenberg", "legs": 2, "length": 3, "J": 0, "J_rung": 1}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["spectra", "wider", "total-spin"])
def test_a_flat_dict_gives_the_reference_energies(name):
    for line in (DATA / "reference" / f"{name}.jsonl").read_text().splitlines()[::20]:
        case = json.loads(line)
        run = tlm.run(case["model"], pipeline="exact", levels=len(case["energies"]))
        assert run.result["energy"].to_list() == pytest.approx(case["energies"], abs=1e-8)


def test_a_dict_means_what_its_file_means():
    for path in sorted((DATA / "models").glob("*.toml")):
        sections = tomllib.loads(path.read_text())
        flat = {kind: sections.pop(kind, None) for kind in ("term", "operator")}
        for section in sections.values():
            flat |= section
        assert tlm.check(flat) == tlm.check(path), path


def test_numpy_values_and_complex_terms_are_understood():
    hop = {"name": "hop", "coefficient": -1j, "operators": ("cdag", "c"), "on": "legs", "add_hc": True}
    model = LADDER | {"length": np.int64(4), "J": np.float32(0.5), "leg_potential": np.zeros(2), "kx": None}
    direct = tlm.run(model | {"term": [hop]}, keep=np.float64(1e3), split=True)
    changed = tlm.run(model | {"term": [hop | {"coefficient": 2}]}, "other", set={"term.hop": -1j})
    assert direct.result["energy"][0] == pytest.approx(changed.result["energy"][0], abs=1e-9)


def test_a_run_goes_on_with_its_settings_and_shows_itself(capsys):
    run = tlm.run(LADDER | {"length": 8}, "my $out [1]", keep=200)
    assert "iteration 1: " in capsys.readouterr().err
    more = run.make("measure spectrum states", operator="sz", qx=[1, 2], omega=(0, 2, 5), progress=False)
    assert "iteration" not in capsys.readouterr().err
    assert more.result.equals(run.result) and not (run.out / "replaced").exists()
    assert more.spectrum.height == 10 and more.states.height > 0 and more.correlations.height > 0
    assert more._repr_html_().count("<img") == len(more.figures) > len(run.figures) > 0
    assert "level 0" in repr(more) and "states" in dir(more)
    assert tlm.load(run.out).states.equals(pickle.loads(pickle.dumps(more)).states)
    with pytest.raises(AttributeError, match="no table `states`"):
        _ = run.states


def test_a_later_run_in_the_same_folder_changes_no_earlier_result(monkeypatch):
    runs = [tlm.run(LADDER | {"J": coupling}) for coupling in (0.3, 0.4)]
    assert [run.result["J"][0] for run in runs] == [0.3, 0.4]
    monkeypatch.setattr("tlm._results.HELD_BYTES", 0)
    large = tlm.load("out")
    assert large.result["J"][0] == 0.4
    tlm.run(LADDER)
    with pytest.raises(tlm.Error, match="replaced"):
        _ = large.result


def test_a_study_gathers_its_runs():
    sweep = tlm.study("sweep", LADDER, sweep={"J": np.array([0.3, 0.5]), "length": range(4, 6)}, jobs=2)
    assert sorted(sweep.result.select("J", "length").rows()) == [(0.3, 4), (0.3, 5), (0.5, 4), (0.5, 5)]
    gaps = tlm.study("spin_gap", lengths=[4, 5])
    assert isinstance(gaps.gap, pl.DataFrame) and gaps.gap.height == 2 and gaps.figures


def test_errors_are_exceptions_with_the_message_of_the_program():
    with pytest.raises(tlm.Error, match=r"^model.toml.*lenght.*length") as caught:
        tlm.run(LADDER | {"lenght": 5})
    assert "***" not in str(caught.value)
    with pytest.raises(tlm.Error, match="^KEEP=0: give a whole number"):
        tlm.run(LADDER, keep=0)
    with pytest.raises(tlm.Error, match="LENGTHS"):
        tlm.study("spin-gap", LADDER, lengths="five")
    with pytest.raises(TypeError, match="did you mean `keep`"):
        tlm.run(LADDER, kepp=5)
    with pytest.raises(ValueError, match="no goal `clean`"):
        tlm.make("clean", LADDER)
    with pytest.raises(tlm.Error, match="no finished run"):
        tlm.load(".")


def test_the_warnings_of_a_result_are_pythons():
    with pytest.warns(tlm.ResultWarning) as caught:
        run = tlm.run(LADDER | {"length": 9}, keep=1000, iterations=0)
    assert run.result["error"][0] is None and caught[0].filename == __file__


def test_threads_that_share_a_folder_each_get_their_own_result():
    couplings = [0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    with ThreadPoolExecutor(len(couplings)) as pool:
        runs = pool.map(lambda coupling: tlm.run(LADDER | {"J": coupling, "length": 3}), couplings)
        assert [run.result["J"][0] for run in runs] == couplings


def test_generators_and_arrays_of_floats_serve_as_lists_of_whole_numbers():
    run = tlm.spectrum(
        LADDER, qx=(q for q in (1, 2)), qy=np.zeros(1), omega=tuple(np.array([0, 2.5, 6])), seed=1.0
    )
    assert run.spectrum.height == 12
    frequencies = np.linspace(0, 1.5, 7)
    again = run.make("spectrum", omega=frequencies)
    assert again.spectrum.filter(qx=2)["omega"].to_list() == pytest.approx(frequencies)
    with pytest.raises(ValueError, match="even steps"):
        run.make("spectrum", omega=[0, 1, 2, 4])
    assert (
        tlm.study("sweep", LADDER, lengths=np.linspace(3, 5, 2), sweep={"kx": np.zeros(1)}).result.height == 2
    )


def test_lists_by_leg_work_in_a_model_in_set_and_in_a_sweep():
    kondo = {"kind": ("hubbard", "heisenberg"), "legs": 2, "length": 3, "t": 1, "U": 0, "J": 0, "J_rung": 1}
    direct = tlm.run(kondo | {"holes": np.array([1.0, 0.0])}, "direct").result["energy"][0]
    by_set = {"kind": ["hubbard", "heisenberg"], "holes": np.array([1.0, 0.0])}
    assert tlm.run(kondo | {"kind": "hubbard", "holes": 0}, set=by_set).result["energy"][0] == direct
    swept = tlm.study("sweep", kondo, sweep={"holes": [[0, 0], [1, 0]]}).result["energy"]
    assert swept[1] == direct != swept[0]
    mixed = tlm.study("sweep", DIMERS, sweep={"site_spin": [[0.5, 0.5], [0.5, 1], [1, 1]]})
    assert mixed.result["energy"].to_list() == pytest.approx([-0.75 * 3, -1 * 3, -2 * 3])


def test_an_operator_and_the_entanglement_of_rung_singlets():
    rung = {"name": "rung", "coefficient": 1, "operators": ["s", "s"], "sites": np.array([[0, 0], [0, 1]])}
    run = tlm.measure(DIMERS | {"operator": [rung]})
    assert run.expectations["value"].to_list() == pytest.approx([-0.75])
    assert tlm.entanglement(DIMERS).entanglement["entropy"][0] == pytest.approx(0, abs=1e-9)


def test_the_susceptibility_of_rung_singlets():
    temperatures = np.linspace(0.5, 2, 4)
    table = tlm.thermal(DIMERS, temperatures=temperatures, fields=[0]).thermal
    assert table["susceptibility"].to_list() == pytest.approx(
        3 * 2 / temperatures / (3 + np.exp(1 / temperatures))
    )


def test_a_second_set_adds_to_the_first():
    run = tlm.run(LADDER, set={"J": 0.3, "length": 3}).make(set="kx=1 length=4").make(set={"ky": 1})
    assert run.result.select("J", "length", "kx", "ky").row(0) == (0.3, 4, 1, 1)
    assert run.make(set=None).result["J"][0] == 0.5


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "all"])
def test_jobs_is_a_whole_number_from_one(jobs):
    with pytest.raises(ValueError, match=f"jobs={jobs}"):
        tlm.study("sweep", LADDER, jobs=jobs)


def test_the_litter_of_macos_is_ignored_and_a_cut_result_is_refused():
    run = tlm.run(LADDER, levels=2)
    for name in ("figures/._levels.svg", "._result.parquet"):
        (run.out / name).write_bytes(b"\0\5\x16\7\xb0")
    loaded = tlm.load(run.out)
    assert (loaded.figures, loaded.tables) == (run.figures, run.tables)
    os.truncate(run.out / "result.parquet", 100)
    with pytest.raises(tlm.Error, match="result.parquet is cut short"):
        tlm.load(run.out)
    assert run.make().result.equals(run.result)


def test_the_package_works_from_the_source_tree_with_no_metadata():
    script = f"""
import importlib.metadata as metadata
def absent(name): raise metadata.PackageNotFoundError(name)
metadata.distribution = absent
import tlm
print(tlm.__file__, "tlm", tlm.__version__, tlm.run({LADDER}).result["error"][0])
"""
    source = Path(__file__).parents[1]
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": "1"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    version = subprocess.check_output([program(), "--version"], text=True).strip()
    assert printed == f"{source}/tlm/__init__.py {version} 0.0\n"
    assert f"version: {tlm.__version__}\n" in (DATA.parent / "CITATION.cff").read_text()


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_end_of_python_ends_every_process_and_the_run_goes_on(end):
    Path("wait").write_text("#!/bin/sh\necho $$ >new; mv new new-stage; exec sleep 100\n")
    os.chmod("wait", 0o755)
    script = f"""
import os, signal, threading, time, tlm
signal.signal(signal.SIGINT, signal.default_int_handler)
def fork():
    while not os.path.exists("new-stage"):
        time.sleep(0.01)
    if os.fork() == 0:
        os.close(2)
        os.rename("new-stage", "stage")
        for _ in range(1000):
            time.sleep(0.1 * os.path.exists("stage"))
        os._exit(0)
threading.Thread(target=fork).start()
tlm.run({LADDER}, launch="./wait")
"""
    python = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True)
    while not Path("stage").exists():
        assert python.poll() is None
        time.sleep(0.01)
    python.send_signal(end)
    assert python.communicate(timeout=60)[1].endswith("KeyboardInterrupt\n") == (end == signal.SIGINT)
    # The forked child lives until `stage` is deleted, and must not keep the stage alive.
    ask, started = ["ps", "-o", "stat=", "-p", Path("stage").read_text().strip()], time.monotonic()
    while subprocess.run(ask, capture_output=True, check=False).stdout.strip()[:1] not in (b"", b"Z"):
        assert time.monotonic() - started < 60
        time.sleep(0.05)
    Path("stage").unlink()
    assert tlm.run(LADDER).result["error"][0] == 0


def test_a_tuple_of_three_is_a_range_and_a_unit_may_follow_any_list():
    dimers = DIMERS | {"unit": "K"}
    assert tlm.thermal(dimers, temperatures=(0.1, 2, 20)).thermal.height == 20
    assert tlm.thermal(dimers, temperatures=[0.1, 2, 20]).thermal.height == 3
    many = np.geomspace(100, 2000, 12_000)
    assert tlm.thermal(dimers, temperatures=(many, "mK")).thermal["kelvin"].to_numpy() == pytest.approx(
        many / 1e3
    )


def test_a_spectrum_takes_temperatures_and_a_run_goes_on_to_them():
    run = tlm.measure(DIMERS | {"unit": "K"}, keep=100, correlations="sz")
    warm = run.make("spectrum", temperatures="5 K", qx=0)
    assert warm.spectrum["weight"][0] == pytest.approx(
        0.25 * (1 + np.exp(-0.2)) / (1 + 3 * np.exp(-0.2)) * 2, 1e-3
    )
    assert warm.make("measure").correlations["kelvin"].unique().to_list() == [5]
    with pytest.raises(tlm.Error, match="TEMPERATURES has no effect"):
        tlm.entanglement(DIMERS, temperatures=1)


def test_a_function_serves_as_a_strategy():
    counts = []

    def by_weight(states, count):
        counts.append(count)
        return states.select("basis", "class", "key", score="weight")

    run = tlm.run(LADDER | {"length": 6}, strategy=by_weight, keep=150)
    calls = len(counts)
    assert calls and run.make("measure").correlations.height and len(counts) == calls
    with pytest.raises(tlm.Error, match="ZeroDivisionError"):
        tlm.run(LADDER | {"length": 6}, strategy=lambda states, count: 1 / 0, keep=150)
