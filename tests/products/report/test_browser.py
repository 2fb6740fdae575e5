"""The page as a reader uses it, on a desk and on a phone."""

import base64
import json
import re
import shutil
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pytest
import trials
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait
from trials import FROM_FILES, Results, at, command, deliver

SCREENS = {"desk": (1280, 800), "phone": (390, 844)}
PLACES = [{"name": "Downwind", "lon": 20.6, "lat": 37.6}, {"name": "Far off", "lon": 40, "lat": 37}]
LIVE = FROM_FILES | {"time.duration": "12 h", "operations.forecast": "3 h", "ensemble.members": 6}
LIVE |= {"output.places": ["airports", *PLACES], "output.maps": True, "output.every": "9 h"}


class Page:
    def __init__(self, browser, screen):
        self.browser, (self.width, self.height) = browser, SCREENS[screen]
        size = {"width": self.width, "height": self.height, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def open(self, file):
        self.browser.get("about:blank")
        self.browser.get(file.as_uri())
        self.shows("UTC")

    def __getitem__(self, selector):
        return self.browser.find_element("css selector", selector)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def until(self, condition):
        WebDriverWait(self.browser, 30, 0.02).until(lambda _: condition())

    def shows(self, words):
        self.until(lambda: words in self["#showing"].text)

    def choose(self, selector, words):
        Select(self[selector]).select_by_visible_text(words)

    def point(self, element):
        """The value under the pointer, and where that is."""
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        ActionChains(self.browser, 0).move_to_element(element).perform()
        value, lat, lon = re.match(r"(.*) at ([\d.]+)°N ([\d.]+)°E", self["#pointer"].text).groups()
        return value, {"lon": float(lon), "lat": float(lat)}

    def site(self, name):
        script = "return [...document.querySelectorAll('.site')].find(one => one.textContent.includes(arguments[0]))"
        return self.browser.execute_script(script, name)

    def files(self):
        return [Path(url2pathname(urlparse(link.get_property("href")).path)) for link in self.all(".files a")]


@pytest.fixture(params=SCREENS)
def page(browser, request):
    yield Page(browser, request.param)
    assert browser.get_log("browser") == []


@pytest.fixture(scope="module")
def live(browser, tmp_path_factory):
    """Two issues. At the second, the only good scene is 6 h old, and a newer one is cut short."""
    folder = tmp_path_factory.mktemp("live")
    cycle = "cycle", trials.write_recipe(folder, LIVE), "--out", folder / "out", "--until"
    deliver(folder, 3)
    assert command(*cycle, at(3), "--set", "output.maps=false") == 0
    deliver(folder, 6)
    (scene := folder / "scenes/06.nc").write_bytes(scene.read_bytes()[:2000])
    assert command(*cycle, at(9)) == 0
    return folder / "out"


def test_the_first_screen_says_what_the_forecast_rests_on(page, live):
    page.open(live / "latest/report.html")
    said, warnings = page["#briefing"].text, [one.text for one in page.all("#warnings .warning")]
    for words in ("Etna", "issued 1 Jan 2020 09:00 UTC, valid until 1 Jan 2020 12:00 UTC", "top 10 km", "6 h old"):
        assert words in said
    assert "Eruption learned" in said and "steady" in said and "Unknown, beyond the grid: Far off." in said
    assert any("stale" in one for one in warnings) and any("06.nc" in one for one in warnings)
    assert warnings == json.loads((live / "status.json").read_text())["warnings"]
    assert "Downwind" in page["#briefing"].text + page["#details"].text and page["#expired"].is_displayed()
    for part in ("#headline", "#basis dl", *["#warnings", "#affected"] * (page.width > 1000)):
        assert page[part].rect["y"] + page[part].rect["height"] <= page.height, part
    assert page.browser.execute_script("return document.documentElement.scrollWidth") <= page.width
    assert (live / "latest/report.html").stat().st_size < 10e6


def test_the_map_gives_the_stored_value_and_says_when_it_has_none(page, live):
    page.open(live / "latest/report.html")
    page.choose("#quantity", "Load of ash, ensemble mean")
    page["#moment"].send_keys(Keys.END)
    page.shows("Load of ash, ensemble mean, 1 Jan 2020 12:00 UTC")
    load = Results(live / "latest").fields["ash_load"].sel(time=at(12)[:-1])
    value, where = page.point(page.site("Downwind"))
    wanted = 1e3 * load.sel(where, method="nearest").item()
    assert wanted > 0.01 and float(value.removesuffix(" g/m²")) == pytest.approx(wanted, rel=0.05)
    assert not page["#nothing"].is_displayed()
    page.choose("#quantity", "Chance of ash ≥ 10 mg/m³")
    page.choose("#level", "FL550/600")
    page.shows("10 mg/m³, FL550/600")
    assert page["#nothing"].text.startswith("No member reaches 10 mg/m³")


@pytest.mark.thorough(after=1)
def test_after_back_the_controls_match_the_map(page, live):
    page.open(live / "latest/report.html")
    page.choose("#quantity", "Ash concentration, ensemble mean")
    page.choose("#level", "FL250/300")
    page["#moment"].send_keys(Keys.END)
    page.shows("FL250/300, 1 Jan 2020 12:00")
    scale = page[".leaflet-control-scale"].text
    page[".leaflet-control-zoom-in"].click()
    page.until(lambda: page[".leaflet-control-scale"].text != scale and not page.all(".leaflet-zoom-anim"))
    before = [page[one].text for one in ("#showing", ".leaflet-control-scale")]
    page["#history"].click()
    page.until(lambda: "History of the run" in page["#period"].text)
    page.browser.back()
    page.shows("FL250/300")
    assert [page[one].text for one in ("#showing", ".leaflet-control-scale")] == before
    chosen = [page[one].get_property("value") for one in ("#quantity", "#level", "#moment")]
    assert chosen == ["Ash concentration, ensemble mean", "FL250/300", "1"] and not page["#whole"].is_selected()


@pytest.mark.thorough(after=1)
def test_history_and_issues_link_to_each_other_and_files_stay_with_their_issue(page, live):
    issues = sorted((live / "forecasts").glob("2*"))
    page.open(live / "latest/report.html")
    assert page.files() and all(file.is_relative_to(issues[1]) and file.is_file() for file in page.files())
    page["#history"].click()
    page.shows("UTC")
    assert "never" not in page["body"].text.lower() and "Latest forecast" in page["#headline"].text
    links = page.all("#issues + .table a")
    assert [link.text for link in links] == ["Forecast 2", "Forecast 1"]
    links[1].click()
    assert "issued 1 Jan 2020 03:00 UTC" in page["#period"].text and "06.nc" not in page["#warnings"].text
    assert page.files() and all(file.is_relative_to(issues[0]) and file.is_file() for file in page.files())
    page["#history"].click()
    assert page.browser.current_url == (live / "report.html").as_uri()


@pytest.mark.thorough(after=1)
def test_the_briefing_prints_on_one_page(page, live):
    page.open(live / "latest/report.html")
    for width, height in ((8.27, 11.69), (8.5, 11)):  # A4 and Letter, in inches
        printed = page.browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": width, "paperHeight": height})
        assert len(re.findall(rb"/Type /Page\b", base64.b64decode(printed["data"]))) == 1


def test_the_page_works_alone_across_180_with_markup_in_names(page, twin, tmp_path):
    page.open(Path(shutil.copy(twin.folder / "report.html", tmp_path)))
    volcano, name = twin.manifest["volcano"]["name"], twin.manifest["name"]
    assert (page.browser.title, page["h1"].text) == (f"{volcano}: {name}", f"{volcano} {name}")
    assert not page.all("h1 img, h1 i, td b, #map img") and page.site("<img src=x")
    assert page["#affected td"].text == "=<b>$a_$</b>"
    assert "synthetic observations" in page[".notice"].text and "above FL600" in page["#level"].text

    def seen():
        return [page["#when"].text, *(one.get_attribute("alt") for one in page.all(".frames img:not([hidden])"))]

    three, six = "1 Jan 2020 03:00 UTC", "1 Jan 2020 06:00 UTC"
    assert seen() == [six, f"ash cloud, {six}"]
    Select(page["#series"]).select_by_index(1)
    page["#time"].send_keys(Keys.LEFT)
    assert seen() == [three, f"probability of ash ≥ 0.2 mg/m³, {three}"]
    page["#play"].click()
    page.until(lambda: page["#when"].text == six)
    assert page.browser.execute_script("return [...document.images].every(image => image.naturalWidth)")
