"""A page in a real browser, as a reader meets it."""

from contextlib import contextmanager
from pathlib import Path

from maxent_core import write_report


class Page:
    def __init__(self, browser, address):
        self.browser = browser
        browser.get("about:blank")  # or an address that differs only after its # would not be loaded anew
        browser.get(address)

    @classmethod
    def of(cls, browser, results, folder, top=5, **options):
        return cls(browser, Path(write_report(results, folder / "page.html", top=top, **options)).as_uri())

    def find(self, selector, within=None):
        return (within or self.browser).find_elements("css selector", selector)

    def texts(self, selector, within=None):
        return [found.text for found in self.find(selector, within)]

    def visible(self, selector):
        """The text of each such element that is rendered, in one request however many there are."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((own) => own.checkVisibility()).map((own) => own.innerText)"""
        return self.browser.execute_script(script, selector)

    def wait_until(self, holds):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.browser, 30, 0.05).until(lambda _: holds())

    def wait_for(self, selector, within=None):
        return self.wait_until(lambda: self.find(selector, within))[0]

    def open(self, selector):
        theme = self.find(selector)[0]
        self.find("summary", theme)[0].click()
        return self.wait_for(".opened", theme)

    def look_up(self, text):
        (search,) = self.find("#lookup-search")
        search.clear()
        search.send_keys(text)
        return self.item

    @property
    def item(self):
        return "".join(self.visible("#item h3 bdi"))

    def lines(self, selector, within=None):
        lines = self.find(f"{selector} .line:not(.columns)", within)
        return [(self.texts("bdi", line), *self.texts("b", line)) for line in lines]

    def pairs(self, selector, within=None, columns=".baskets, .expected, .effect"):
        rows = self.find(f"{selector} tbody tr", within)
        return [(self.texts("bdi", row), *self.texts(columns, row)) for row in rows]

    @contextmanager
    def emulating(self, width, media=""):
        metrics = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
        try:
            yield
        finally:
            self.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
            self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
