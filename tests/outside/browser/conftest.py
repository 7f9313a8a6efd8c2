"""Debian's Chromium on a server of our own. Any error in the console fails the test."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from web_support import exploring

PATIENCE = 120_000
"""Milliseconds. On a new machine, the first answers wait for the compiler."""


@pytest.fixture(scope="session")
def address():
    with exploring() as address:
        yield address


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium")
    assert chromium, "These tests need Debian's package chromium."
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, address):
    errors = []
    size, permissions = {"width": 1360, "height": 1000}, ["clipboard-read", "clipboard-write"]
    with browser.new_context(base_url=address, viewport=size, permissions=permissions) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error.stack))
        yield page
    assert errors == []


@pytest.fixture
def download(page, tmp_path):
    """Click the button of this name, and return the path of its file."""

    def click(name):
        with page.expect_download() as started:
            page.get_by_role("button", name=name).click()
        started.value.save_as(path := tmp_path / started.value.suggested_filename)
        return path

    return click
