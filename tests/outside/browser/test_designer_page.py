import ctypes
import subprocess

import pytest
from playwright.sync_api import expect
from web_support import exploring

import stencilcolor as sc


def click(page, name):
    page.get_by_role("button", name=name).click()


def test_drawing_the_nine_point_star_gives_ten_colors_and_c_that_compiles(page, download, tmp_path):
    page.goto("/")
    click(page, "Clear")
    expect(page.get_by_text("The stencil is empty")).to_be_visible()
    for i, j in sc.star(2, 2).offsets:
        click(page, f"Offset ({i}, {j})")
    expect(page.locator("h1")).to_have_text("10 colors proven minimal")
    expect(page.locator("#formula")).to_have_text("(i + 3*j) % 10")
    expect(page.get_by_label("Catalog")).to_have_value("9pt-star")
    expect(page.get_by_role("row", name="natural")).to_contain_text("17")
    assert page.locator("path.evidence:not(.halo)").get_attribute("d").count("M") == 16  # around 4x4 cells

    page.get_by_role("img", name="(5, 5)").hover()
    expect(page.locator(".cell.read")).to_have_count(9)
    expect(page.locator(".cell.conflict")).to_have_count(32)
    expect(page.locator("#readout")).to_contain_text("Row (5, 5)")

    assert sc.load(download("stencil.toml")) == sc.star(2, 2)
    assert sc.verify(sc.load(download("coloring.json"))).optimal
    assert download("picture.png").read_bytes().startswith(b"\x89PNG")
    compiler = ["gcc", "-Wall", "-Werror", "-shared", "-fPIC", "-o"]
    subprocess.run([*compiler, tmp_path / "jacobian.so", download("jacobian.c")], check=True)
    caller = tmp_path / "caller.c"
    caller.write_text(
        f'#include "{download("color.c")}"\nint at(int i, int j) {{ return stencil_color(i, j); }}'
    )
    subprocess.run([*compiler, tmp_path / "color.so", caller], check=True)
    color_at = ctypes.CDLL(tmp_path / "color.so").at
    colors = [color_at(i, j) for i in range(20) for j in range(20)]
    assert sc.verify(colors, sc.star(2, 2).pattern((20, 20))).num_colors == 10


def test_the_address_and_the_python_call_hold_roles_fields_and_periodic_axes(page):
    page.goto("/")
    page.get_by_label("Fields").select_option("2")
    page.get_by_role("button", name="known", exact=True).click()
    page.get_by_label("Value of the next").fill("0.25")
    click(page, "v at (0, 1)")
    page.get_by_role("button", name="ignored", exact=True).click()
    click(page, "u at (1, 0)")
    page.get_by_label("j", exact=True).check()
    page.get_by_label("Shape").fill("12 x 15")
    expect(page.locator("#python")).to_contain_text("(12, 15), periodic=(False, True)")
    call = page.locator("#python").text_content()

    page.reload()
    expect(page.locator("#python")).to_contain_text("(12, 15)")
    click(page, "Copy the call")
    assert page.evaluate("navigator.clipboard.readText()") == call
    names = {}
    exec(call, names)
    assert str(names["stencil"]) == "stencil (2D, 2 fields, 7 offsets, 5 required, 1 known)"
    expect(page.locator("#count")).to_have_text(f"{names['coloring'].num_colors} colors")


def test_one_and_three_dimensions_by_keyboard(page):
    page.goto("/")
    page.get_by_label("Dimensions").select_option("3")
    page.get_by_role("button", name="absent", exact=True).focus()
    for key in ["Tab", *["ArrowLeft"] * 3, "Enter", *["ArrowRight"] * 6, "Space"]:
        page.keyboard.press(key)
    expect(page.get_by_label("Catalog")).to_have_value("3d-7pt")
    expect(page.locator("#count")).to_have_text("7 colors")
    page.get_by_label("Dimensions").select_option("1")
    expect(page.locator("#count")).to_have_text("3 colors")
    click(page, "Undo")
    expect(page.locator("#count")).to_have_text("7 colors")


def test_bad_input_shows_its_message_and_loses_nothing(page):
    page.goto("/#dims=2&required=0,0;99,0")
    expect(page.get_by_text("The drawing in the address is damaged")).to_be_visible()
    click(page, "Offset (1, 1)")
    page.get_by_label("Shape").fill("wide")
    expect(page.get_by_text("Cannot read the shape 'wide'")).to_be_visible()
    page.get_by_label("Shape").fill("30x30")
    expect(page.get_by_text("(2D, 6 offsets) on a 30x30 grid")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)


def test_names_and_descriptions_stay_text(page, tmp_path):
    markup = "<img src=x>"
    stencil = sc.Stencil.coupled(
        {(markup, "a,b"): [0], ("a,b", markup): [1]}, name=markup, description=markup
    )
    sc.save(stencil, tmp_path / "marked.toml")
    with exploring(str(tmp_path / "marked.toml")) as address:
        page.goto(address)
        expect(page.locator(".description")).to_have_text(markup)
        page.reload()
        expect(page.locator(".verdict")).to_contain_text(f"{markup} (1D, 2 fields")
        expect(page.locator("main img")).to_have_count(0)


@pytest.mark.parametrize("screen", ["designer", "lesson=columns", "lesson=partial", "lesson=painting"])
def test_a_narrow_window_needs_no_sideways_scrolling(page, screen):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"/#{screen}")
    page.wait_for_selector("#count, #score")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
