"""The chain that the browser computes, against the library and under a reader's hands."""

import json

import numpy as np
import pytest
import scipy.stats
from playwright.sync_api import expect

import kickedlib as kl

from . import PHONE, tab


@pytest.fixture(scope="module")
def front(browser, small_site):
    with tab(browser, (small_site / "book/index.html").as_uri(), PHONE, has_touch=True) as seen:
        yield seen.page
        assert seen.outside == seen.errors == []


@pytest.fixture
def page(front):
    front.get_by_role("button", name="Start again").press("Enter")
    verdict(front)
    return front


def slider(page, name):
    return page.get_by_role("slider", name=name, exact=True)


def verdict(page):
    return page.locator("live-chain:not([aria-busy]) [role=status]").inner_text()


def result(page, **positions):
    for name, position in positions.items():
        slider(page, name).fill(str(position))
    # As text, the 12,000 numbers leave the browser much faster. JSON has no infinity.
    write = "chain => JSON.stringify({...chain.result, alpha: String(chain.result.alpha)})"
    return json.loads(page.locator("live-chain:not([aria-busy])").evaluate(write))


@pytest.mark.parametrize(
    "positions",
    [{}, {"kick": 71.3, "range": 59.5, "disorder": 47.1}, {"kick": 0, "range": 100, "disorder": 0}],
)
def test_it_agrees_with_the_library(page, positions):
    live = result(page, **positions)
    disorder = kl.FixedDisorder(live["fields"], live["couplings"])
    model = kl.kicked_ising(10, live["h"], disorder=disorder)
    run, theory = kl.evolve(model, live["start"], 1000), kl.rpa.evolve(model, live["start"], 1000)
    assert abs(run.magnetization - np.array(live["magnetization"])).max() < 1e-9
    assert abs(kl.order_parameter(run).order - live["order"]).max() < 1e-9
    assert abs(kl.order_parameter(theory).order - live["leading"]).max() < 1e-9


def test_its_samples_come_from_the_disorder_that_the_labels_name(page):
    live, normals = result(page, kick=50, range=50, disorder=50), []
    for name, text in {"kick": "h = 1.18", "range": "α = 2.00", "disorder": "Δ = 0.63"}.items():
        assert slider(page, name).get_attribute("aria-valuetext").startswith(text)
    assert (live["h"], live["alpha"], live["spread"]) == (3 * np.pi / 8, "2", 0.625)
    fields, couplings = kl.GaussianDisorder(alpha=2).mean(10, "periodic")
    pairs = np.triu_indices(10, 1)
    for _ in range(8):
        drawn = [*live["fields"] / fields, *np.array(live["couplings"])[pairs] / couplings[pairs]]
        normals += [10 * (ratio - 1) / 0.625 for ratio in drawn]
        page.get_by_role("button", name="Another sample").press("Space")
        live = result(page)
    assert len(set(normals)) == 440
    assert scipy.stats.kstest(normals, "norm").pvalue > 1e-3


def test_it_draws_what_it_computed(page):
    live = result(page, kick=70, range=40)
    signed = "all => all.map(r => r.getAttribute('fill-opacity') * (r.matches('.live-up') || -1))"
    cells = page.locator(".live-spins rect").evaluate_all(signed)
    ends = np.array(live["magnetization"])[np.r_[:15, -15:0]]
    assert abs(np.reshape(cells, (30, 10)) - ends).max() < 1e-3
    for name in ("order", "leading"):
        points = page.locator(f"polyline.live-{name}").get_attribute("points")
        x, y = np.array([point.split(",") for point in points.split()], float).T
        assert np.corrcoef(x, np.log(np.arange(1, 1001)))[0, 1] > 0.9999
        assert np.corrcoef(y, live[name][1:])[0, 1] < -0.9999


@pytest.mark.parametrize(
    ("name", "key"), [("kick", "Home"), ("range", "End"), ("disorder", "Home")]
)
def test_each_slider_melts_the_crystal_with_one_key(page, name, key):
    assert "The crystal holds" in verdict(page)
    slider(page, name).press(key)
    assert "The crystal has melted" in verdict(page)


def test_it_starts_as_the_front_page_says(page):
    """The theory loses the beat in about twenty kicks, and the chain keeps it for a thousand."""
    live = result(page)
    assert np.argmax(np.array(live["leading"]) < 1 / np.e) == 20
    assert min(live["order"]) > 0.5


def test_an_arrow_key_makes_a_small_step(page):
    before = result(page)["h"]
    slider(page, "kick").press("ArrowLeft")
    assert 0 < before - result(page)["h"] < 0.01


@pytest.mark.parametrize("edge", ["start", "end"])
def test_the_spins_stay_above_a_slider_on_a_short_phone(page, edge):
    """The browser's bars leave a phone 550 pixels. The page may stand wherever a slider shows."""
    page.set_viewport_size(PHONE | {"height": 550})
    for control in page.locator("live-chain input").all():
        control.evaluate(f"input => input.scrollIntoView({{block: '{edge}', behavior: 'instant'}})")
        expect(control).to_be_in_viewport()
        expect(page.locator(".live-a")).to_be_in_viewport(ratio=0.99)
        header, spins = (page.locator(s).bounding_box() for s in (".bd-header-article", ".live-a"))
        assert header["y"] + header["height"] <= spins["y"] + 1
        assert spins["y"] + spins["height"] <= control.bounding_box()["y"]
    page.set_viewport_size(PHONE)


def test_a_finger_melts_it_on_a_phone(page):
    sliders = page.locator("live-chain input")
    page.locator(".live-panels").evaluate("panels => panels.scrollIntoView({behavior: 'instant'})")
    box = sliders.first.bounding_box()
    page.touchscreen.tap(box["x"] + box["width"] / 3, box["y"] + box["height"] / 2)
    expect(page.locator("live-chain [role=status]")).to_contain_text("has melted")
    assert sliders.first.bounding_box() == box and box["height"] >= 24


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_it_stands_out_in_both_themes(page, theme):
    def luminance(selector, part):
        read = f"element => getComputedStyle(element).{part}.match(/[0-9.]+/g).map(Number)"
        colour = np.array(page.locator(selector).first.evaluate(read)[:3]) / 255
        return colour**2.2 @ [0.2126, 0.7152, 0.0722] + 0.05

    page.emulate_media(color_scheme=theme)
    expect(page.locator("html")).to_have_attribute("data-theme", theme)
    inks = {".live-up": "fill", ".live-down": "fill", ".live-leading": "stroke", "text": "fill"}
    for selector, part in inks.items():
        contrast = luminance(f"live-chain {selector}", part) / luminance("body", "backgroundColor")
        assert max(contrast, 1 / contrast) > 3, selector


def test_the_sentence_stands_in_only_without_javascript(page, browser):
    expect(page.get_by_text("On the site this figure is live")).to_be_hidden()
    with tab(browser, page.url, java_script_enabled=False) as seen:
        expect(seen.page.get_by_text("On the site this figure is live")).to_be_visible()
