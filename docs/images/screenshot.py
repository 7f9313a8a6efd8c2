"""Retakes designer.png, from a running `stencilcolor explore`. It needs Chromium and the extra "browser"."""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

address = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8642/"
with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1360, "height": 800}, device_scale_factor=1.5)
    page.goto(address)
    page.get_by_label("Catalog").select_option("9pt-star")
    page.get_by_text("10 colors").wait_for()
    page.screenshot(path=Path(__file__).with_name("designer.png"), full_page=True, animations="disabled")
