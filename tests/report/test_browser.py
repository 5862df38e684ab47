"""The page in headless Chromium."""

import functools
import http.server
import io
import math
import os
import shutil
import threading

import pytest
import shapely
from PIL import Image

from pp_dhsizing.report.plane import plane_of

playwright = pytest.importorskip("playwright.sync_api")
FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("Chromium is not on PATH")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS, chromium_sandbox=not is_root)


@pytest.fixture(scope="module")
def tab(browser):
    page = browser.new_page(has_touch=True)
    page.faults, page.asked = [], []
    page.on("console", lambda message: message.type == "error" and page.faults.append(message.text))
    page.on("pageerror", lambda error: page.faults.append(str(error)))
    page.on("request", lambda request: page.asked.append(request.url))
    return page


@pytest.fixture
def opened(tab, written):
    """Opens a report, and fails the test on any error or on a request that it left in `asked`."""

    def open_report(kind, width=1280):
        address = (written(kind) / "report.html").as_uri()
        tab.set_viewport_size({"width": width, "height": 900})
        tab.goto(address)
        tab.asked.remove(address)
        tab.locator("#map").scroll_into_view_if_needed()
        settled(tab)
        return tab

    tab.faults.clear()
    tab.asked.clear()
    yield open_report
    assert tab.faults == []
    assert tab.asked == []


def settled(page):
    """The middle of the map's view and its pixels to a metre, once it is at rest."""
    canvas = page.wait_for_selector("#map[data-ready]")
    return [float(each) for each in canvas.get_attribute("data-view").split(",")]


def pixel_of(page, point):
    (x, y, scale), box = settled(page), page.locator("#map").bounding_box()
    return (
        box["x"] + box["width"] / 2 + (point.x - x) * scale,
        box["y"] + box["height"] / 2 - (point.y - y) * scale,
    )


def middles(design):
    return shapely.line_interpolate_point(plane_of(design).segments, 0.5, normalized=True)


@pytest.mark.parametrize("name", ["degrees", "renewed", "water"])
def test_a_click_shows_the_segment_under_it(name, designs, opened):
    design, page = designs(name), opened(name)
    for point, segment in zip(middles(design), design.segments.itertuples(), strict=True):
        page.mouse.click(*pixel_of(page, point))
        lines = page.inner_text("#details").splitlines()
        assert lines[0] == f"Segment {segment.segment}"
        assert f"Length\t{segment.length_m:.1f} m" in lines
        chosen = page.locator("#options .chosen").all_inner_texts()
        assert chosen[:2] == [f"DN {segment.dn}", f"{segment.investment:,.0f}"]


def test_the_segment_is_drawn_where_it_is_picked_in_its_legends_colour(designs, opened):
    design, page = designs("plain"), opened("plain")
    row = design.segments.dn.idxmax()
    page.select_option("#theme", "road_class")
    place = pixel_of(page, middles(design)[row])
    drawn = (
        Image.open(io.BytesIO(page.screenshot())).convert("RGB").getpixel(tuple(map(int, place)))
    )
    entry = page.locator("#legend li", has_text=design.segments.road_class[row]).locator("i")
    assert entry.evaluate("line => line.style.background") == f"rgb{drawn}"


def test_each_pair_on_a_line_can_be_reached(designs, opened):
    design, page = designs("parallel"), opened("parallel")
    assert "Parallel pairs" in page.inner_text("#symbols")
    page.mouse.click(*pixel_of(page, middles(design)[0]))
    assert "One of 2 pairs side by side" in page.inner_text("#details")
    for pair in design.segments.query("parallel_pairs == 2").itertuples():
        page.click(f"#pairs button:text-is('Segment {pair.segment}')")
        assert page.inner_text("#details h3") == f"Segment {pair.segment}"
        assert f"DN {pair.dn}\t{pair.load_kw:,.0f} kW" in page.inner_text("#pairs .chosen")
    page.mouse.click(*pixel_of(page, middles(design)[1]))
    assert page.locator("#pairs").count() == 0


def test_pan_zoom_and_keys(designs, opened):
    design, page = designs("plain"), opened("plain")
    whole, point = settled(page), middles(design)[1]
    left, top = (round(each) for each in pixel_of(page, point))
    page.mouse.move(left, top)
    page.mouse.wheel(0, -200)
    page.wait_for_selector(f"#map:not([data-view$=',{whole[2]}'])")
    page.mouse.down()
    page.mouse.move(left + 50, top + 30)
    page.mouse.up()
    assert settled(page)[2] > 1.5 * whole[2]
    assert pixel_of(page, point) == pytest.approx((left + 50, top + 30), abs=2)
    metres, pixels = map(float, page.get_attribute("#map", "data-scale-bar").split(","))
    assert pixels / metres == pytest.approx(settled(page)[2])

    for key in ("n", "n", "Escape", "Enter"):
        page.keyboard.press(key)
    assert page.inner_text("#details h3") == f"Segment {design.segments.segment[1]}"
    page.keyboard.press("0")
    assert settled(page) == whole


def test_a_phone_can_tap_and_pinch(designs, opened):
    design, page = designs("plain"), opened("plain", width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    row = design.segments.length_m.idxmax()
    left, top = pixel_of(page, middles(design)[row])
    page.touchscreen.tap(left, top)
    assert page.inner_text("#details h3") == f"Segment {design.segments.segment[row]}"
    before, session = settled(page)[2], page.context.new_cdp_session(page)
    for step, apart in (("touchStart", 25), ("touchMove", 50), ("touchEnd", 0)):
        points = [{"x": 180 + side * apart, "y": top} for side in (-1, 1) if apart]
        session.send("Input.dispatchTouchEvent", {"type": step, "touchPoints": points})
    assert settled(page)[2] == pytest.approx(2 * before, rel=0.05)


def test_users_text_stays_text(designs, opened, texts):
    design, page = designs("texts"), opened("texts")
    page.select_option("#theme", "road_class")
    page.mouse.click(*pixel_of(page, plane_of(design).plants[0]))
    for place in ("#details", "#legend", "#by-class", "#trenches", "#cases", "#assumptions"):
        assert texts[3] in page.text_content(place)
    assert page.locator("img").count() == 0
    assert page.title() == "District heating network"


def test_print_has_the_map(opened):
    page = opened("too_small")
    assert b"/Subtype /Image" in page.pdf()
    inked = "c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(Boolean)"
    assert page.eval_on_selector("#printed", inked)


@pytest.fixture
def tile_server(tmp_path):
    """Answers every request with one plain tile."""
    Image.new("RGB", (256, 256), "black").save(tmp_path / "tile.png")

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    handler = functools.partial(Handler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield f"http://127.0.0.1:{server.server_port}/tile.png?"
        server.shutdown()


def test_tiles_load_only_when_asked_for_and_of_the_right_place(tile_server, designs, opened):
    page = opened("feet")
    page.click("#background summary")
    page.fill("#tile-address", tile_server + "{z}/{x}/{y}")
    page.press("#tile-address", "Enter")
    settled(page)
    assert page.asked == []
    assert page.input_value("#tile-address").startswith(tile_server)
    with page.expect_event("requestfinished"):
        page.check("#tiles")
    pictures = (Image.open(io.BytesIO(page.locator("#map").screenshot())) for _ in range(20))
    assert any(each.convert("L").resize((1, 1)).getpixel((0, 0)) < 160 for each in pictures)
    tiles = {tuple(map(int, url.removeprefix(tile_server).split("/"))) for url in page.asked}
    page.uncheck("#tiles")
    page.asked.clear()
    zoom = next(iter(tiles))[0]
    for plant in designs("feet").plants.to_crs(4326).geometry:
        south = (1 - math.asinh(math.tan(math.radians(plant.y))) / math.pi) / 2
        assert (zoom, int((plant.x + 180) / 360 * 2**zoom), int(south * 2**zoom)) in tiles
    assert len(tiles) < 40


@pytest.mark.slow
def test_new_replaced_and_kept_pipes_look_different(designs, opened):
    page, lines = opened("renewed"), plane_of(designs("renewed")).segments
    page.uncheck("#show-critical")
    looks = []
    for line in lines:
        left, top = pixel_of(page, line.interpolate(0.75, normalized=True))
        clip = {"x": left - 15, "y": top - 8, "width": 30, "height": 17}
        picture = Image.open(io.BytesIO(page.screenshot(clip=clip))).convert("RGB")
        pixels = [[picture.getpixel((x, y)) for x in range(30)] for y in range(17)]
        has_border = any((204, 121, 167) in row for row in pixels)
        looks.append((has_border, (255, 255, 255) in pixels[8]))
    assert looks == [(True, False), (False, True), (False, False)]
    assert "Existing, kept" in page.inner_text("#symbols")
