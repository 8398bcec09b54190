"""The system's Chromium, headless, and a way to work the explorer's page as a user does."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import TimeoutError as PageTimeout
from playwright.sync_api import sync_playwright

_FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync"
)


def find():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def launched():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find(), args=_FLAGS.split())
        try:
            yield browser
        finally:
            browser.close()


def named(name):
    """JavaScript for the page's Bokeh model of this name."""
    return f"window.Bokeh?.documents[0]?.get_model_by_name('{name}')"


class Explorer:
    def __init__(self, browser, address, width=1366, height=768):
        self.page = browser.new_page(viewport={"width": width, "height": height})
        self.page.set_default_timeout(90_000)
        self.errors, self.requests = [], []
        self.page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(address)

    def wait(self, condition, argument=None):
        """If the condition never holds, say what the page had to say."""
        try:
            self.page.wait_for_function(condition, arg=argument)
        except PageTimeout:
            said = [self.page.evaluate(f"{named(name)}?.text") for name in ("status", "error")]
            raise AssertionError(f"never true: {condition}\n{said}\n{self.errors}") from None

    def wait_for_map(self):
        drawn = f"window.Bokeh?.documents[0]?.is_idle && {named('cells')}.data.image.length"
        self.wait(drawn)

    def text(self, name, holding=""):
        """The words in a part of the page, once they hold these."""
        self.wait(f"words => {named(name)}?.text.includes(words)", holding)
        return self.page.evaluate(f"{named(name)}.text")

    def pixel(self, x, y):
        """Where on the page the map shows the point (x, y)."""
        script = f"""([x, y]) => {{
            const view = Bokeh.index.find_one({named("map")}), box = view.el.getBoundingClientRect()
            return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
        }}"""
        return self.page.evaluate(script, [x, y])

    def click(self, x, y):
        self.page.mouse.click(*self.pixel(x, y))

    def drag(self, start, end):
        self.page.mouse.move(*self.pixel(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(*end), steps=5)
        self.page.mouse.up()

    def type(self, label, value):
        field = self.page.get_by_label(label, exact=True).first
        field.fill(value)
        field.press("Enter")

    def choose(self, label, value):
        self.page.locator(f".bk-input-group:has(label:text-is('{label}')) select").select_option(label=value)
