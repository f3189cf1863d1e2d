"""Chromium and Firefox behind one small interface. Playwright cannot drive Debian's Firefox, but Marionette can."""

import json
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

SCREEN = {"width": 1366, "height": 768}
_QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic")


def soon(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


class Tab:
    def texts(self, selector):
        return self.js(f"[...document.querySelectorAll({json.dumps(selector)})].map(each => each.textContent)")

    def scroll_to(self, selector, block="center"):
        self.js(f"document.querySelector({json.dumps(selector)}).scrollIntoView({{block: '{block}'}})")

    def choose(self, selector, value):
        chosen = f"Object.assign(document.querySelector({json.dumps(selector)}), {{value: {json.dumps(value)}}})"
        self.js(f"{chosen}.dispatchEvent(new Event('change', {{bubbles: true}}))")


class ChromiumTab(Tab):
    def __init__(self, page):
        self.page, self.goto, self.reload, self.back, self.js = (
            page,
            page.goto,
            page.reload,
            page.go_back,
            page.evaluate,
        )

    def another(self):
        return ChromiumTab(self.page.context.new_page())

    def type(self, keys):
        self.page.keyboard.type(keys)

    def click(self, selector, right=0, down=0):
        """So many pixels from its middle."""
        box = (element := self.page.locator(selector).first).bounding_box()
        element.click(position={"x": box["width"] / 2 + right, "y": box["height"] / 2 + down})

    def download(self, selector, folder):
        with self.page.expect_download() as download:
            self.click(selector)
        download.value.save_as(path := folder / download.value.suggested_filename)
        return path


class FirefoxTab(Tab):
    def __init__(self, firefox, downloads):
        self._firefox, self._downloads, self._handle = firefox, downloads, firefox.open("tab")["handle"]

    @property
    def _here(self):
        self._firefox.switch_to_window(self._handle)
        return self._firefox

    def another(self):
        return FirefoxTab(self._firefox, self._downloads)

    def goto(self, url):
        self._here.navigate(url)

    def reload(self):
        self._here.refresh()

    def back(self):
        self._here.go_back()

    def js(self, expression):
        return self._here.execute_script(f"return {expression}", sandbox=None)

    def type(self, keys):
        self._here.actions.sequence("key", "keyboard").send_keys(keys).perform()

    def click(self, selector, right=0, down=0):
        element = self._here.find_element("css selector", selector)
        self.scroll_to(selector)
        self.js("new Promise(drawn => requestAnimationFrame(() => requestAnimationFrame(drawn)))")
        if not (right or down):
            element.click()
            return
        mouse = self._here.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        mouse.pointer_move(right, down, origin=element).pointer_down().pointer_up().perform()
        self._here.actions.release()  # or the next click would be a double one

    def download(self, selector, folder):
        self.click(selector)
        (path,) = soon(lambda: [each for each in self._downloads.glob("*.tsv") if each.stat().st_size])
        folder.mkdir(exist_ok=True)
        return path.replace(folder / path.name)


@contextmanager
def started_chromium(program):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--use-angle=swiftshader", "--enable-unsafe-swiftshader", *_QUIET]
        )


@contextmanager
def started_firefox(program, xvfb, folder):
    """A function that opens a tab."""
    (downloads := folder / "downloads").mkdir()
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    preferences = {
        "browser.download.dir": str(downloads),
        "browser.download.folderList": 2,
        "browser.download.alwaysOpenPanel": False,
        "webgl.force-enabled": True,
    }
    options = {"prefs": preferences, "gecko_log": str(folder / "log"), "workspace": str(folder)}
    with _display(xvfb):
        firefox = pytest.importorskip("marionette_driver.marionette").Marionette(bin=program, port=port, **options)
        profile = firefox.instance.profile
        try:
            firefox.start_session()
            firefox.set_window_rect(width=SCREEN["width"], height=SCREEN["height"] + 85)  # with its toolbars
            yield lambda: FirefoxTab(firefox, downloads)
        finally:
            firefox.cleanup()
            profile.cleanup()


@contextmanager
def _display(xvfb):
    """Without one, Firefox has no WebGL."""
    words = [xvfb, "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1600x1000x24"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server, pytest.MonkeyPatch.context() as patch:
        try:
            patch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
            patch.delenv("WAYLAND_DISPLAY", raising=False)
            yield
        finally:
            server.terminate()
