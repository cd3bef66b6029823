"""The pages in headless Chromium: hover, zoom, switch, sort, filter and print."""

import itertools
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

import transship
from tests.helpers import DATA
from tests.views.problems import MARKUP, PROBLEMS, depots, shop, shop_backtest

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        paths = [*map(shutil.which, names), playwright.chromium.executable_path]
        found = [path for path in paths if path and Path(path).exists()]
        if not found:
            pytest.skip("Chromium is not installed, so THE PAGES' SCRIPTS WERE NOT TESTED.")
        yield playwright.chromium.launch(executable_path=found[0])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, usual = tmp_path_factory.mktemp("pages"), transship.solve(depots(), "highs")
    flood = transship.solve(depots(prohibited=[("Mill", "North")]), "highs")
    transship.write(usual, folder / "depots.html")
    dry, wet = (
        transship.solve(transship.read(DATA / name), "highs") for name in ("retail_dry", "retail")
    )
    transship.write(wet, folder / "retail.html")
    transship.write(transship.compare({"dry": dry, "flood": wet}), folder / "flood.html")
    transship.write(transship.compare({"usual": usual, MARKUP: flood}), folder / "comparison.html")
    transship.write(transship.solve_policy(shop()), folder / "policy.html")
    transship.write(shop_backtest(), folder / "backtest.html")
    return folder


@pytest.fixture
def visit(browser, folder):
    """Open a page. It must raise no error, request nothing, and make no element of a label."""
    pages, troubles = [], []

    def opened(name, **device):
        page = browser.new_page(**device or {"viewport": {"width": 1100, "height": 1200}})
        address = (folder / f"{name}.html").as_uri()
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("console", lambda message: troubles.append(message.text))
        page.on("request", lambda sent: sent.url == address or troubles.append(sent.url))
        page.goto(address)
        for shown in page.locator("#map").all():
            shown.scroll_into_view_if_needed()
        pages.append(page)
        return page

    yield opened
    for page in pages:
        troubles += page.locator("img").all()
        page.close()
    assert not troubles


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def tip_at(page, point):
    page.mouse.move(*point)
    expect(page.locator("#tip")).to_be_visible()
    return " ".join(page.locator("#tip").inner_text().split())


def mill(page):
    return middle(page.locator("#map .symbol.source"))


def on_line(page, colour):
    """A point on the widest line of a colour."""
    return page.locator(f'#map path[stroke="{colour}"]').last.evaluate(
        """line => {
            const point = line.getPointAtLength(0.3 * line.getTotalLength());
            const { x, y } = point.matrixTransform(line.getScreenCTM());
            return [x, y];
        }"""
    )


def column(page, table, at):
    return page.locator(f"#{table} td:nth-child({at})").all_inner_texts()


def names_on(page):
    """The box of each name, as left, top, right and bottom."""
    return page.locator(".name span").evaluate_all(
        """names => Object.fromEntries(names.map(name => {
            const box = name.getBoundingClientRect();
            return [name.textContent, [box.left, box.top, box.right, box.bottom]];
        }))"""
    )


def overlap(a, b):
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


@pytest.mark.slow
def test_hovering_shows_the_figures_of_the_product_and_period_picked(visit):
    page = visit("depots")
    assert tip_at(page, mill(page)) == "Mill source Supply 120 Supply used 90 Sent 90"
    assert tip_at(page, on_line(page, "#56b4e9")) == "Mill → North Units 90 Cost 90"
    page.get_by_label("Product").select_option(index=2)
    assert tip_at(page, mill(page)).endswith("Sent 30")
    page.get_by_label("Period", exact=True).select_option("2")
    assert tip_at(page, on_line(page, "#56b4e9")) == "Mill → North Units 20 Cost 20"


@pytest.mark.slow
def test_labels_stay_text_on_the_map_and_in_tooltips_menus_and_tables(visit):
    page = visit("depots")
    assert {"北京", f"{MARKUP[:27]}…"} <= set(names_on(page))
    expect(page.get_by_label("Product").locator("option").last).to_have_text(f"rice {MARKUP}")
    page.get_by_label("Find a place").fill("</script>")
    page.keyboard.press("Enter")
    expect(page.locator("#tip b")).to_have_text(MARKUP)
    page.locator("#shipments input").fill("</script> tea")
    assert column(page, "shipments", 2) == [MARKUP, MARKUP]
    assert page.title() == "Shipping plan"


@pytest.mark.slow
def test_a_table_sorts_by_number_and_filters_rows_that_are_not_yet_shown(visit):
    page, flows = visit("retail"), transship.solve(PROBLEMS["map"](), "highs").flows
    header = page.locator("#shipments").get_by_role("button", name="Quantity")
    for ascending in (False, True):
        header.click()
        shown = [float(cell.replace(",", "")) for cell in column(page, "shipments", 3)]
        assert shown == flows["quantity"].sort_values(ascending=ascending).head(10).tolist()
    page.locator("#shipments").get_by_role("button", name="Show more").click()
    expect(page.locator("#shipments output")).to_have_text(f"50 of {len(flows)} rows")
    page.locator("#deliveries input").fill("lubeck")
    assert column(page, "deliveries", 1) == ["Lübeck"]


@pytest.mark.slow
def test_names_never_overlap_and_zooming_into_the_ruhr_brings_more(visit):
    page = visit("retail")
    ruhr = {"Essen", "Dortmund", "Recklinghausen", "Wuppertal", "Krefeld", "Düsseldorf", "Iserlohn"}
    far = names_on(page)
    page.get_by_label("Find a place").fill("Essen")
    page.keyboard.press("Enter")
    page.get_by_label("Zoom in").click()
    near = names_on(page)
    assert len(ruhr & set(far)) <= 2
    assert len(ruhr & set(near)) >= 6
    for names in far, near:
        assert not any(overlap(a, b) for a, b in itertools.combinations(names.values(), 2))
    page.get_by_label("Show everything").click()
    assert set(names_on(page)) == set(far)


@pytest.mark.slow
def test_a_comparison_maps_what_moved(visit):
    page = visit("comparison")
    tip = tip_at(page, on_line(page, "#0072b2"))
    assert tip == f"Mill → South usual {MARKUP} Change Units 0 90 +90 Cost 0 90 +90"
    expect(page.locator(".legend")).to_contain_text(f"prohibited only in {MARKUP}")
    page.get_by_label("Show", exact=True).select_option("usual alone")
    assert tip_at(page, on_line(page, "#56b4e9")) == "Mill → North Units 90 Cost 90"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["depots", "comparison"])
def test_a_page_fits_a_telephone_and_answers_a_tap(visit, name):
    page = visit(name, **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.touchscreen.tap(*mill(page))
    expect(page.locator("#tip b")).to_have_text("Mill")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["retail", "flood"])
def test_the_store_that_the_flood_cuts_off_stands_out(visit, name):
    page = visit(name)
    assert "Koblenz" in names_on(page)
    assert tip_at(page, middle(page.locator("#map .ringed"))).startswith("Koblenz")


@pytest.mark.slow
def test_a_telephone_shows_the_change_of_a_shipment_without_scrolling(visit):
    box = visit("flood", **PHONE).locator("#shipments th").last.bounding_box()
    assert box["x"] + box["width"] <= 360


@pytest.mark.slow
def test_the_whole_map_fits_the_printed_page(visit):
    """A4 is 680 pixels wide within the page's margins."""
    page = visit("retail")
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    frame = page.locator("#map").bounding_box()
    assert frame["width"] <= 680
    for symbol in page.locator("#map .symbol").all():
        x, y = middle(symbol)
        assert 0 < x - frame["x"] < frame["width"]
        assert 0 < y - frame["y"] < frame["height"]
    expect(page.locator("#shipments input")).to_be_hidden()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "table"), [("policy", "targets"), ("backtest", "summary")])
def test_a_page_without_a_map_fits_a_phone_and_sorts_its_tables(visit, name, table):
    page = visit(name, **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.locator(f"#{table} th button").last.click()
    expect(page.locator(f"#{table} th[aria-sort]")).to_have_count(1)
