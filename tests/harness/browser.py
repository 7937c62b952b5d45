"""Headless Chromium, kept from talking to anything but the page under test."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.harness.parts import require

DESKTOP, PHONE = {"width": 1280, "height": 860}, {"width": 390, "height": 844}
_FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@contextmanager
def chromium():
    program = require("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        yield browser
        browser.close()
