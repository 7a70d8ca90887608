"""The Python package at work: threads, Ctrl-C, progress, pictures and the tutorial notebook."""

import contextlib
import json
import os
import pty
import signal
import subprocess
import sys
import threading
import time
from html.parser import HTMLParser
from pathlib import Path

import chirpgate as cg
import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parents[2]
X = ROOT / "host/tests/fixtures/v1/x.json"
CX = ROOT / "host/tests/fixtures/v2/cx.json"
HOSTILE = r"""<script>'"&$\nope$</svg>"""
# Only a fault waits this long.
PATIENCE_S = 300


def test_another_thread_runs_during_a_call():
    pulse, ticks, stop = cg.Pulse.load(X), [], threading.Event()

    def tick():
        while not stop.wait(0.001):
            ticks.append(None)

    # With no forced switches, the other thread runs only if the call gives up the GIL.
    interval, thread = sys.getswitchinterval(), threading.Thread(target=tick)
    sys.setswitchinterval(PATIENCE_S)
    try:
        thread.start()
        before = len(ticks)
        cg.verify(pulse, progress=False)
        during = len(ticks) - before
    finally:
        stop.set()
        sys.setswitchinterval(interval)
        thread.join()
    assert during > 0


def interrupted(arguments, folder):
    """Sends SIGINT to a calibration once it has planned its first round. Returns its status and its output."""

    def hear_sigint():
        # A job in the background inherits a deaf ear.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=hear_sigint) as child:
        try:
            while not (folder / "run.json").exists():
                assert child.poll() is None
                time.sleep(0.01)
            child.send_signal(signal.SIGINT)
            printed, _ = child.communicate(timeout=PATIENCE_S)
        finally:
            child.kill()
    assert not (folder / "calibrated.json").exists()
    return child.returncode, printed


INTERRUPTED_CALL = """
import os, sys, time
import chirpgate as cg

threads = len(os.listdir("/proc/self/task"))
try:
    cg.calibrate(sys.argv[1], simulate=1, dir=sys.argv[2], progress=False)
except KeyboardInterrupt:
    # Work that was only left behind would now run to its end, and write its result.
    while len(os.listdir("/proc/self/task")) > threads:
        time.sleep(0.01)
    print("interrupted", cg.verify(sys.argv[1]).converged)
"""


def test_ctrl_c_ends_a_call_and_its_work(tmp_path):
    assert interrupted(["-c", INTERRUPTED_CALL, CX, tmp_path], tmp_path) == (0, "interrupted True\n")


def test_ctrl_c_ends_the_command(tmp_path):
    arguments = ["-m", "chirpgate", "calibrate", CX, "--simulate", 1, "--dir", tmp_path]
    assert interrupted(arguments, tmp_path) == (-signal.SIGINT, "")


def test_progress_goes_to_a_function_on_the_callers_thread():
    heard = []

    def listen(what, done, total):
        heard.append((bool(what), 0 <= done <= total, threading.current_thread()))
        if len(heard) == 2:
            raise TimeoutError("the listener has had enough")

    with pytest.raises(TimeoutError, match="enough"):
        cg.design("x", "qubit", progress=listen)
    assert heard == [(True, True, threading.current_thread())] * 2


SHOWN_CALL = """
import sys
import chirpgate as cg

cg._progress._QUIET_S = 0
cg.design("cz", "cz", max_duration_ns=80, minimise="control", threads=1, progress=sys.argv[1] == "True")
"""


def on_terminal(command):
    """What a command writes to a standard error that is a terminal."""
    ours, theirs = pty.openpty()
    written = b""
    with subprocess.Popen(command, stderr=theirs) as child:
        os.close(theirs)
        # Linux ends a terminal with an error, and others with no bytes.
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                written += chunk
    os.close(ours)
    assert child.returncode == 0, written
    return written.decode()


def test_progress_shows_in_a_terminal_and_is_wiped():
    command = [sys.executable, "-c", SHOWN_CALL]
    *bars, last = filter(None, on_terminal([*command, "True"]).split("\r"))
    assert bars and all(" of " in bar and "\n" not in bar for bar in bars)
    assert last == " " * len(bars[-1].rstrip())
    assert on_terminal([*command, "False"]) == ""
    assert subprocess.run([*command, "True"], capture_output=True, check=True).stderr == b""


class Page(HTMLParser):
    """The tags and the text of some HTML, with those of the pages that it frames."""

    def __init__(self, markup):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "iframe":
            inner = Page(dict(attrs)["srcdoc"])
            self.tags |= inner.tags
            self.text += inner.text

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def hostile():
    return cg.Pulse.from_json(X.read_text().replace('"q"', json.dumps(HOSTILE)))


def shown(result):
    """Checks its HTML, and returns the curves that it plots."""
    page = Page(result._repr_html_())
    assert "svg" in page.tags and "script" not in page.tags
    assert HOSTILE in page.text
    axes = Figure().subplots()
    assert result.plot(axes) is axes
    # A name that was taken for a formula would fail here.
    axes.figure.draw_without_rendering()
    assert axes.get_xlabel() and axes.get_ylabel() and len(axes.get_legend().get_texts()) == len(axes.lines)
    return [line.get_ydata() for line in axes.lines]


def test_a_pulse_shows_itself(hostile):
    i_mhz, q_mhz = shown(hostile)
    assert np.hypot(i_mhz, q_mhz).max() == pytest.approx(hostile.peak_amplitude_mhz, rel=1e-3)


def test_a_spectrum_shows_itself(hostile):
    spectrum = cg.spectrum(hostile.device, frequency_ghz=5.3, amplitude_mhz=(0, 50), points=11)
    np.testing.assert_array_equal(shown(spectrum), spectrum.stark_shift_mhz.T)
    assert len(spectrum.plot(Figure().subplots(), show="quasienergies").lines) == len(spectrum.labels)


def test_a_spectrum_of_one_point_has_figures_and_no_picture():
    spectrum = cg.spectrum("qubit", frequency_ghz=5.3, amplitude_mhz=50)
    assert spectrum.svg is None and spectrum.stark_shift_mhz.shape == (1, 1)
    assert "<table>" in spectrum._repr_html_()


@pytest.mark.filterwarnings("error")
def test_a_calibration_shows_itself_even_if_it_failed(hostile, tmp_path):
    def stuck_at_one(plan):
        return {each["id"]: {"1": each["shots"]} for each in plan["experiments"]}

    with pytest.warns(cg.MissedWarning, match="do not fit"):
        tuned = cg.calibrate(hostile, stuck_at_one, dir=tmp_path)
    assert tuned.calibrated_error is None
    assert [len(curve) for curve in shown(tuned)] == [1, 1]


class Client(nbclient.NotebookClient):
    """Keeps every display, since the progress wipes itself."""

    displays = ()

    def process_message(self, msg, cell, cell_index):
        self.displays += (msg["content"].get("data", {}),)
        return super().process_message(msg, cell, cell_index)


def test_the_tutorial_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("import chirpgate; chirpgate._progress._QUIET_S = 0"))
    client = Client(notebook, timeout=PATIENCE_S, resources={"metadata": {"path": tmp_path}})
    client.execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []
    kept = [output.get("data", {}) for output in outputs]
    tags = {data["text/plain"].split()[0]: Page(data["text/html"]).tags for data in kept if data.get("text/html")}
    assert "svg" in tags["<Pulse"] & tags["<Spectrum"] & tags["<Calibration"]
    assert any("image/png" in data for data in kept)
    assert "PulseSampled" in kept[-1]["text/plain"]
    assert any("<progress" in data.get("text/html", "") for data in client.displays)
    assert not any("<progress" in data.get("text/html", "") for data in kept)
