"""A small line with bad gates, its review, and a browser to click in."""

import shutil
import threading
from contextlib import contextmanager

import numpy as np
from small_surveys import basin

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.cli.options import ReadOptions
from simpeg_tem1d_constrained.cli.review import start

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)
NAMES = ["A", "=1+1", "<img src=x onerror=alert(1)>", "$$x$$", "测点", "007", "G", "H"]
GATES = 14
SPIKE = 5 * GATES + 6  # the gate that is twice too large
QUICK = {"layers": 12, "lateral_weight": 2.0}


def write_line(folder):
    soundings = basin(len(NAMES), gates=GATES)
    value = soundings.value * np.where(np.arange(soundings.time.size) == SPIKE, 2, 1)
    tem.write_data(soundings.replace(station=NAMES, value=value), folder, reviewed=True)
    return folder / "data.csv"


def settled(review):
    while review.step():
        pass
    assert not review.problem
    return review.state.result


def opened(data, out, options=QUICK, **reading):
    review = start([data], out, ReadOptions(**reading), dict(options))
    settled(review)
    return review


@contextmanager
def running(review):
    """Serve `review` and do its work, as the command does."""
    from simpeg_tem1d_constrained.review.server import serving

    worker = threading.Thread(target=review.work)
    with serving(review) as addresses:
        worker.start()
        yield addresses
    worker.join()


class Tab:
    """The page in Chromium. Places are found from the data, and then really clicked."""

    def __init__(self, page):
        self.page, self.faults, self.requests = page, [], []
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda said: said.type == "error" and self.faults.append(said.text))
        page.on("dialog", lambda dialog: self.faults.append("a script of the data ran"))
        page.on("request", lambda request: self.requests.append(request.url))

    def text(self, selector):
        return self.page.text_content(selector)

    def wait(self, timeout=60):
        """Until every request is answered, and the models are up to date and drawn."""
        self.page.wait_for_selector("#fit circle", state="attached", timeout=1000 * timeout)
        self.page.evaluate("page.sent")
        self.page.wait_for_selector("#status:not(.busy)", timeout=1000 * timeout)
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")

    def press(self, key):
        self.page.keyboard.press(key)
        self.wait()

    def place(self, plot, station, y):
        """In the window, of a height in a plot at a station of the line."""
        script = """([name, station, y]) => {
          const view = Bokeh.index.get_one(page.plots.named(name));
          const box = view.canvas_view.el.getBoundingClientRect();
          const across = view.frame.x_scale.compute(page.line.x(station));
          return [box.left + across, box.top + view.frame.y_scale.compute(y)];
        }"""
        return np.array(self.page.evaluate(script, [plot, station, float(y)]))

    def centre(self, selector, index=0):
        box = self.page.locator(selector).nth(index).bounding_box()
        return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])

    def click(self, place):
        self.page.mouse.click(*place)

    def drag(self, start, end):
        mouse = self.page.mouse
        mouse.move(*start)
        mouse.down()
        mouse.move(*end, steps=4)
        mouse.up()


@contextmanager
def tab_at(address):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=["--disable-gpu"])
        tab = Tab(browser.new_page(viewport={"width": 1440, "height": 900}))
        tab.page.goto(address)
        yield tab
        browser.close()
