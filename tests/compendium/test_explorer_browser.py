"""The explorer in JupyterLab in headless Chromium, on a server of the test's own."""

import json
import math
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from maintlib.cli import execution
from maintlib.compendium import badia2020, berrade2017
from maintlib.compendium.explorer.scenes import SCENES

pytestmark = pytest.mark.extra
ROOT = Path(__file__).parents[2]
PATIENCE = 120  # seconds; every wait ends as soon as its condition holds
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "docmanager-extension/plugin": {"autosave": False},
}


@contextmanager
def jupyterlab(home):
    """Serve a copy of the notebook, with none of the user's settings; give its address."""
    (home / "work").mkdir()
    shutil.copy(ROOT / "notebooks/explorer.ipynb", home / "work")
    for name, settings in SETTINGS.items():
        path = home / f"config/lab/user-settings/@jupyterlab/{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(settings))
    token = secrets.token_hex()
    variables = {k: v for k, v in execution.environment(home).items() if "JUPYTER" not in k}
    variables |= {f"JUPYTER_{n.upper()}_DIR": str(home / n) for n in ("config", "data", "runtime")}
    variables |= {"JUPYTER_TOKEN": token, "JUPYTER_PREFER_ENV_PATH": "1"}
    variables["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), variables["PATH"]])
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",  # the default one asks PyPI for its list
        "--ServerApp.terminals_enabled=False",
    ]
    with (home / "log").open("w") as log:
        command = [sys.executable, "-m", "jupyterlab", *options]
        server = subprocess.Popen(command, cwd=home / "work", env=variables, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + PATIENCE
        # The server writes this page last, once it listens and has described itself.
        while not list(home.glob("runtime/jpserver-*-open.html")):
            assert server.poll() is None, (home / "log").read_text()
            assert time.monotonic() < deadline, (home / "log").read_text()
            time.sleep(0.2)
        port = json.loads(next(home.glob("runtime/jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}/lab/tree/explorer.ipynb?token={token}"
    finally:
        server.terminate()  # it stops its kernels
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


@pytest.fixture
def page(browser, tmp_path):
    with jupyterlab(tmp_path) as address:
        # Tall, because JupyterLab draws only the cells that are in view.
        page = browser.new_page(viewport={"width": 1400, "height": 2200})
        try:
            page.set_default_timeout(1000 * PATIENCE)
            page.goto(address)
            yield page
        finally:
            page.close()


def run_all(page):
    page.get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu [data-command='runmenu:run-all']").click()
    page.locator(".explorer img").wait_for(state="attached")
    # The explorer scrolls into view shortly after it appears, which would spoil a drag.
    page.wait_for_function("document.querySelector('.explorer style')?.onload === null")
    page.evaluate("new Promise(done => setTimeout(done, 1000))")


def drag(page, name, share):
    """Drag a slider with the mouse, in many small steps, to a share of its length."""
    handle = page.locator(f".explorer-{name} .noUi-handle")
    handle.hover()
    track = page.locator(f".explorer-{name} .noUi-base").bounding_box()
    page.mouse.down()
    page.mouse.move(track["x"] + share * track["width"], track["y"], steps=40)
    page.mouse.up()
    return float(page.locator(f".explorer-{name} .widget-readout").inner_text())


def wait_for_optimum(page, system):
    best = system.optimize()
    words = page.locator(".explorer-words").filter(has_text=f"Q = {best.cost_rate:.3f}")
    T = best.policy["T"]
    words.filter(has_text=f"T = {T:.2f}" if T < math.inf else "pays").wait_for()


@pytest.mark.parametrize("size", [(1366, 650), (1920, 950)], ids=["laptop", "projector"])
def test_run_all_cells_leaves_the_sliders_in_view(page, size):
    from playwright.sync_api import expect

    page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
    run_all(page)
    for name in SCENES["protection"].sliders:
        expect(page.locator(f".explorer-{name}")).to_be_in_viewport(ratio=0.99)
    expect(page.get_by_role("button", name="Critical system")).to_be_in_viewport(ratio=0.99)


def test_a_teacher_opens_it_runs_it_and_moves_its_sliders(page):
    def case(key, **changes):
        return SCENES[key].build(**SCENES[key].base | changes)

    def wait_for_new_picture(old):
        page.locator(f".explorer img:not([src='{old}'])").wait_for()

    page.locator(".jp-OutputArea img[src^='data:image/png']").wait_for()
    page.get_by_text("| Idle").wait_for()
    assert page.locator(".jp-OutputArea").get_by_text("widget").count() == 0

    run_all(page)
    wait_for_optimum(page, case("protection"))
    picture = page.locator(".explorer img")
    opening = picture.get_attribute("src")
    alpha = drag(page, "false_positive", 0.04)
    assert alpha < 0.05
    wait_for_optimum(page, case("protection", false_positive=alpha))
    wait_for_new_picture(opening)
    page.wait_for_function("image => image.naturalWidth > 0", arg=picture.element_handle())

    page.get_by_role("button", name="Critical system").click()
    wait_for_optimum(page, berrade2017.build(**berrade2017.BASE))
    rate = drag(page, "opportunity_rate", 0.85)
    assert rate > 0.5
    wait_for_optimum(page, case("critical", opportunity_rate=rate))
    page.get_by_role("button", name="Reset").click()
    wait_for_optimum(page, case("critical"))

    page.get_by_role("button", name="Repairable system").click()
    wait_for_optimum(page, badia2020.system())
    before = picture.get_attribute("src")
    page.get_by_role("button", name="New lives").click()
    wait_for_new_picture(before)

    page.get_by_role("button", name="Age replacement").click()
    wait_for_optimum(page, case("age", shape=drag(page, "shape", 0)))
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
