import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1100,900"
)


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        lacking = pytest.fail if os.environ.get("REBOIL_REQUIRE_BROWSER") else pytest.skip
        lacking("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    profile = f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"
    for flag in (*QUIET.split(), profile, *["--no-sandbox"] * as_root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, Service(driver)) as browser:
        yield browser


class Page:
    """A report as a browser shows it, alone in a folder, as after it has been mailed."""

    def __init__(self, browser, path):
        self.browser = browser
        browser.get(path.as_uri())

    def run(self, script):
        return self.browser.execute_script(f"return {script}")

    def texts(self, selector):
        return self.run(f"[...document.querySelectorAll({selector!r})].map(e => e.textContent)")

    def labels(self, title):
        """The text within one picture."""
        return self.texts(f'[aria-label="{title}"] text')

    def overflowing_labels(self):
        return self.run("""[...document.querySelectorAll('svg text')].filter(text => {
            const a = text.getBoundingClientRect(), b = text.closest('svg').getBoundingClientRect();
            return a.left < b.left - 3 || a.right > b.right + 3 || a.top < b.top - 3
                || a.bottom > b.bottom + 3;
        }).map(text => text.textContent)""")

    def check(self):
        assert self.browser.get_log("browser") == []
        assert self.run("performance.getEntriesByType('resource').length") == 0
        assert self.texts("script, link[href^=http], img, iframe, section .warning") == []
        assert self.run("document.documentElement.scrollWidth <= innerWidth")
        assert self.overflowing_labels() == []
        ids = self.run("[...document.querySelectorAll('[id]')].map(e => e.id)")
        assert len(ids) == len(set(ids))
        links = self.run(
            "[...document.querySelectorAll('[href^=\"#\"]')].map(e => e.attributes.href.value)"
        )
        assert {link[1:] for link in links} <= set(ids)
        heights = self.run("[...document.querySelectorAll('svg')].map(e => e.clientHeight)")
        assert min(heights) > 80


@pytest.fixture
def show(chromium, tmp_path_factory):
    def opened(folder):
        alone = tmp_path_factory.mktemp("mailed") / "report.html"
        shutil.copy(folder / "report.html", alone)
        page = Page(chromium, alone)
        page.check()
        return page

    return opened
