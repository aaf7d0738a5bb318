"""Threads, processes, Ctrl-C, progress, figures and pickles."""

import _thread
import multiprocessing
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fluidq

ENDLESS = {"simulation.horizon": 1e12}
AWKWARD = r"<script>$\frac$ & _x"


def short_run(seed):
    overlays = {"variance": lambda query: query.variance(1)}
    return fluidq.run("voice-data", set={"simulation.horizon": 1e4}, seed=seed, overlays=overlays)


def test_threads_and_processes_give_the_same_results():
    expected = [short_run(seed).rows for seed in range(4)]
    with ThreadPoolExecutor(4) as threads:
        assert [results.rows for results in threads.map(short_run, range(4))] == expected
    for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        with multiprocessing.get_context(method).Pool(2) as pool:
            assert [results.rows for results in pool.map_async(short_run, range(4)).get(120)] == expected
            with pytest.raises(fluidq.InputError):
                pool.apply(short_run, [-1])


def test_pickled_results_can_do_all_that_they_could(command):
    results = short_run(1)
    copy = pickle.loads(pickle.dumps(results))
    assert (copy.to_csv(), repr(copy), copy._repr_html_()) == (results.to_csv(), repr(results), results._repr_html_())
    copy.save("out")
    assert Path("out/results.csv").read_text() == results.to_csv() and copy.plot().axes


def test_saving_spares_a_file_of_the_users(command):
    Path("out").mkdir()
    Path("out/results.csv").write_text("mine")
    with pytest.raises(fluidq.InputError):
        short_run(1).save("out")
    assert Path("out/results.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "task",
    [
        lambda **more: fluidq.run("markov-10", set=ENDLESS, **more),
        lambda **more: fluidq.predict("markov-10", set={"sweep.link.load": [0.5, 0.6, 0.7, 0.8]}, **more),
        lambda **more: fluidq.stress("gaussian-fair", **more),
        lambda **more: fluidq.size("admission-1", "capacity", set=ENDLESS, **more),
        lambda **more: fluidq.admit("admission-1", set=ENDLESS, **more),
        lambda **more: fluidq.region("admission-5", **more),
        lambda **more: fluidq.timeline("markov-10", 4e7, 4e7 + 1, **more),
        lambda **more: fluidq.generate("markov-10", 1e6, 10**5, **more),
        lambda **more: fluidq.fit(np.random.default_rng(1).exponential(size=2 * 10**6), **more),
    ],
)
def test_ctrl_c_from_another_thread_ends_a_task_and_the_next_call_works(task):
    """That thread can only run while the task has released the interpreter."""
    started = threading.Event()
    interrupter = threading.Thread(target=lambda: started.wait(60) and _thread.interrupt_main())
    interrupter.start()
    with pytest.raises(KeyboardInterrupt):
        task(progress=lambda *_: started.set())
    interrupter.join()
    assert short_run(1).rows


def test_progress_rises_and_shows_only_where_it_is_watched(capsys, monkeypatch):
    monkeypatch.setattr("fluidq._progress.PATIENCE", 0)
    settings, shares = {"simulation.horizon": 2e7}, []
    fluidq.simulate("markov-10", set=settings, progress=lambda _, share: shares.append(share))
    fluidq.simulate("markov-10", set=settings)
    assert 0 < max(shares) <= 1 and capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    fluidq.simulate("markov-10", set=settings)
    assert "%" in capsys.readouterr().err


def test_users_text_stays_text(tmp_path):
    source = {"kind": "on-off", "peak": 2, "on": 1, "off": 2}
    scenario = {"title": AWKWARD, "link": {"load": 0.7}, "class": [{"name": AWKWARD, "source": [source]}]}
    results = fluidq.run(scenario, set={"simulation.horizon": 1e4}, overlays={AWKWARD: lambda query: 0.1})
    assert "<script>" not in results._repr_html_() and "&lt;script&gt;" in results._repr_html_()
    for suffix in ("pdf", "png"):
        results.plot().savefig(tmp_path / f"figure.{suffix}")


def test_a_plot_holds_the_rows_values():
    results = fluidq.predict("voice-data", methods="markov-exact")
    tails = [row["predicted"] for row in results.rows if row["metric"] == "tail"]
    axes = results.plot("tail").axes[0]
    assert list(axes.lines[0].get_ydata()) == tails and axes.get_yscale() == "log"
    with pytest.raises(fluidq.InputError, match="tail"):
        results.plot("tale")


@pytest.mark.parametrize(
    ("module", "method", "extra"), [("pandas", "to_pandas", "pandas"), ("matplotlib", "plot", "plot")]
)
def test_a_missing_extra_is_named(monkeypatch, module, method, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"fluidq\[{extra}\]"):
        getattr(short_run(1), method)()
