"""What another processor or another search can do to a result is overlooked, and nothing else."""

import base64
import json
from decimal import Decimal
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

from maintlib.compendium import agreement, figures, files


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("Q,0.267862", "Q,0.267863", True),
        ("9.87651", "9.87654", True),
        ("1.61", "1.6099", True),
        ("tau,0.064334", "tau,0.064332", True),
        ("tau,0.064334", "tau,0.06433", False),
        ("0.99999", "1", True),
        ("0.30000000000000004", "0.3", True),
        ("3e-13", "0", True),
        ("saves −0.00%", "saves +0.00%", True),
        ("Q,0.267862", "Q,0.267865", False),
        ("1.61", "1.62", False),
        ("1.6", "1.60", False),
        ("1.5e-05", "1.6e-05", False),
        ("0.001", "0", False),
        ("100000", "100001", False),
        ("0.5", "-0.5", False),
        ("4", "inf", False),
        ("#0e0100", "#0e0200", False),
        ("1,match", "1,explained", False),
        ("1,2", "", False),
    ],
)
def test_rounding_is_allowed_and_a_change_is_not(old, new, same):
    assert agreement.same_text(old, new) is same


def stale(folder, old, new):
    files.write_all(folder, old)
    return {name.suffix for name in agreement.differences(folder, new)}


def notebook(forms):
    outputs = [{"output_type": "display_data", "data": forms}]
    return json.dumps({"cells": [{"source": "", "outputs": outputs}]}).encode()


def table(value, shown):
    texts = {"a.csv": f"T\n{value:.6g}\n".encode(), "a.tex": f"T & {shown}".encode()}
    texts["a.ipynb"] = notebook({"text/markdown": f"The best T is {shown}."})
    return {Path(name): content for name, content in texts.items()}


def test_a_rounded_number_tips_only_at_the_edge(tmp_path):
    assert stale(tmp_path, table(1.614999, "1.61"), table(1.615001, "1.62")) == set()
    assert stale(tmp_path, table(1.612, "1.62"), table(1.612, "1.61")) == {".tex", ".ipynb"}
    assert agreement.same_text("9.99", "10.00", [Decimal("9.995")])
    assert not agreement.same_text("1.61", "1.63", [Decimal("1.62")])


def figure(noise=0.0, label="cost", top=3.0, cmap="cividis", hot=1.0, size=11, **line):
    x = np.linspace(0, 1, 200)
    with mpl.rc_context():
        figures.use_style()
        drawn = Figure()
        left, right = drawn.subplots(1, 2)
        left.plot(x * (1 + noise), np.exp(x) * (1 - noise), marker="o", markevery=40, **line)
        left.set_ylim(0, top * (1 + noise))
        left.set_title(label, size=size)
        right.imshow(np.outer(x, x) * (1 + noise), cmap=cmap, vmin=0, vmax=hot)
        images = figures.render(drawn)
    forms = {"image/png": base64.b64encode(images["png"]).decode(), "text/plain": "<a f>"}
    contents = {"a_f.svg": images["svg"], "a_f.pdf": images["pdf"], "a.ipynb": notebook(forms)}
    return {Path(name): content for name, content in contents.items()}


@pytest.fixture(scope="module")
def saved():
    return figure()


@pytest.mark.parametrize("noise", [1e-13, 3e-6])
def test_a_figure_agrees_through_noise(tmp_path, saved, noise):
    fresh = figure(noise)
    assert fresh != saved
    assert stale(tmp_path, saved, fresh) == set()


@pytest.mark.parametrize(
    "change",
    [
        {"color": "#0072B3"},
        {"linewidth": 1.61},
        {"linestyle": "--"},
        {"markersize": 5.2},
        {"alpha": 0.99},
        {"label": "Cost"},
        {"size": 10.9},
        {"top": 3.01},
        {"cmap": "viridis"},
        {"hot": 1.01},
    ],
    ids=str,
)
def test_a_change_of_look_is_found_in_every_form(tmp_path, saved, change):
    assert stale(tmp_path, saved, figure(**change)) == {".svg", ".pdf", ".ipynb"}


def test_a_current_svg_does_not_vouch_for_an_old_or_damaged_file(tmp_path, saved):
    svg = Path("a_f.svg")
    assert stale(tmp_path, figure(color="red") | {svg: saved[svg]}, saved) == {".pdf", ".ipynb"}
    for name, content in saved.items():
        assert name.suffix in stale(tmp_path, saved | {name: content[:-200]}, saved)
