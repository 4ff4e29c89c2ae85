"""The page as headless Chromium shows it, on a desktop and on a phone."""

import os
import shutil

import numpy as np
import pytest
from support import UNIFORM, small_case

import pdlandau
from pdlandau.report.writing import write_report

pytestmark = pytest.mark.slow

HOSTILE = '</td></pre><script>document.title="run"</script><img src=x>"{{7*7}}' + "W" * 60
WARNING = "run `pdlandau converge <b>case</b>` and compare <i>both</i>."
OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
WINDOW_HEIGHT = 800
PHONE_WIDTH = 360
DESKTOP_WIDTH = 1280


def maxwellian(particle, temperature, density=1e19):
    initial = {"kind": "maxwellian", "temperature": temperature, "density": density}
    return {"particle": particle, "model": "maxwellian", "initial": initial}


def plasma(inputs, species, **more):
    fast = {
        "particle": "alpha",
        "initial": {"kind": "maxwellian", "temperature": "2000 + 600*z0", "density": 1e17},
        "particles": {"count": 64},
    }
    return {
        "uncertain": inputs,
        "plasma": {"coulomb_log": 15},
        "species": {"fast": fast} | species,
        "time": {"end": 1e-7},
        "output": {"particle_error": False},
    } | more


def three_species():
    samples = {"distribution": "samples", "values": np.linspace(0, 1, 20_000).tolist(), "order": 1}
    inputs = {"z0": UNIFORM | {"order": 2}, HOSTILE: samples}
    species = {HOSTILE: maxwellian("D+", 1000), "e": maxwellian("e-", 1000)}
    return plasma(inputs, species, title=HOSTILE)


def ten_inputs():
    particles = {"D": "D+", "T": "T+", "ash": "alpha", "e": "e-"}
    species = {
        name: maxwellian(particle, f"1000 + 100*z{k} + 50*z9", f"1e19*(1 + z{k + 4}/5)")
        for k, (name, particle) in enumerate(particles.items(), 1)
    }
    return plasma({f"z{k}": UNIFORM for k in range(10)}, species, chaos={"rule": "sparse"})


CASES = {"one species": small_case, "three species": three_species, "ten inputs": ten_inputs}


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "these tests need Chromium on the PATH"
    is_root = os.geteuid() == 0  # Chromium's sandbox refuses to start for root.
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=OFFLINE_FLAGS, chromium_sandbox=not is_root
        )
        yield browser
        browser.close()


def check_layout(page, width):
    page.set_viewport_size({"width": width, "height": WINDOW_HEIGHT})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    # A figure that is shrunk further has labels that cannot be read.
    scales = page.evaluate("[...document.images].map(each => each.width / each.naturalWidth)")
    assert min(scales) > 0.75


def check_answers(page, name):
    assert page.locator("table").first.get_attribute("id") == "answers"
    rows = [row.split() for row in page.locator("#answers tbody tr").all_inner_texts()]
    if name == "one species":
        assert rows[0][0] == "Temperature"
        return
    assert rows[0] == ["Temperature", "(eV)"]
    # 2000 + 600 z, for z uniform on (0, 1), has had no time to change.
    assert rows[1][:6] == ["fast", "2,300", "170", "2,030", "to", "2,570"]
    assert rows[1][-2:] == ["z0", "1.00"]
    assert "of fast is 2,300 eV (5–95\u00a0% band 2,030 to 2,570)" in page.inner_text("#lead")
    assert page.locator("#lead").bounding_box()["y"] < WINDOW_HEIGHT / 4
    assert page.locator("#answers .mean").first.bounding_box()["y"] < WINDOW_HEIGHT


def check_hostile_text(page):
    assert page.title() == HOSTILE
    for place in ("h1", "#answers th[scope=row]", "#ranking thead th"):
        assert HOSTILE in page.locator(place).all_inner_texts()
    assert page.locator("script").count() == 0


def check_folded_case(page):
    assert not page.locator("pre").is_visible()
    page.locator("summary").click()
    assert page.locator("pre").is_visible()
    assert page.locator("pre").inner_text().count(",") >= 19_999
    check_layout(page, PHONE_WIDTH)


@pytest.mark.parametrize("name", CASES)
def test_the_page_in_a_browser(name, browser, tmp_path):
    result = pdlandau.run(CASES[name](), tmp_path / "run")
    result.progress.warnings.append(WARNING)
    address = write_report(result, result.folder).as_uri()
    page = browser.new_page(offline=True)
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(address)
    assert [url for url in requested if not url.startswith("data:")] == [address]

    decoded = "Promise.all([...document.images].map(each => each.decode())).then(all => all.length)"
    assert page.evaluate(decoded) == len(list(result.folder.glob("report/*.png"))) > 0
    assert "`" not in page.inner_text("body")
    warning = page.locator("#warnings p").last
    assert warning.inner_text() == "Warning: " + WARNING.replace("`", "")
    assert warning.locator("code").inner_text() == "pdlandau converge <b>case</b>"
    check_layout(page, PHONE_WIDTH)
    check_layout(page, DESKTOP_WIDTH)
    check_answers(page, name)
    if name == "three species":
        check_hostile_text(page)
        check_folded_case(page)
    page.close()
