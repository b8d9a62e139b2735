"""The interactive page, used as a reader would in headless Chromium."""

import shutil

import numpy as np
import pytest
from exact_diagrams import HOPF, hopf_diagram

import bifurc

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
TITLE = "</script><b>Hopf & $co"


@pytest.fixture
def page(tmp_path):
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    model = bifurc.Model.from_dict(HOPF.to_dict() | {"name": TITLE})
    path = hopf_diagram(model=model, notes=(TITLE,)).save(tmp_path / "diagram.html")
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 1300, "height": 900}, offline=True)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url == path.as_uri() or faults.append(r.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#diagram .scatterlayer .trace", state="attached")
        yield page
        browser.close()
    assert faults == []


def pixel(page, x, y):
    frame = page.locator("#diagram .nsewdrag").bounding_box()
    (left, right), (bottom, top) = ranges(page)
    return (
        frame["x"] + frame["width"] * (x - left) / (right - left),
        frame["y"] + frame["height"] * (top - y) / (top - bottom),
    )


def ranges(page):
    return page.evaluate("[diagram.layout.xaxis.range, diagram.layout.yaxis.range]")


def panel(page, name):
    return page.evaluate(f"document.getElementById('{name}').data[0]")


def test_hover_click_step_and_zoom(page):
    assert page.inner_text("h1") == TITLE
    assert page.locator("b").count() == 0
    page.wait_for_selector("#diagram .textpoint:has-text('H1')")

    page.mouse.move(*pixel(page, 0.25, 0.5))
    assert "a = 0.25" in page.wait_for_selector("#diagram .hovertext").text_content()

    page.mouse.click(*pixel(page, 0.25, 0.5))
    page.wait_for_selector("#spectrum .point")
    assert "stable cycle" in page.inner_text("#selected")
    orbit = panel(page, "orbit")
    assert orbit["x"][-1] == pytest.approx(2 * np.pi, rel=1e-4)
    assert orbit["y"] == pytest.approx(0.5 * np.cos(orbit["x"]), abs=1e-3)
    assert panel(page, "spectrum")["x"] == pytest.approx([1, np.exp(-np.pi)], rel=1e-4)

    page.keyboard.press("ArrowRight")
    assert "a = 0.36" in page.inner_text("#selected")

    page.mouse.move(*pixel(page, -0.2, 0.6))
    page.mouse.down()
    page.mouse.move(*pixel(page, 0.4, -0.6), steps=4)
    page.mouse.up()
    page.wait_for_timeout(200)
    assert np.ravel(ranges(page)) == pytest.approx([-0.2, 0.4, -0.6, 0.6], abs=0.01)

    page.mouse.move(*pixel(page, 0, 0))
    page.wait_for_selector("#diagram .hovertext:has-text('H1')")
