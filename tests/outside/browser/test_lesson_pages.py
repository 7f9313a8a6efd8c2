"""Each lesson, played to the values of Rostami's chapter 4 and to the known minima."""

from playwright.sync_api import expect

import stencilcolor as sc


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def pick(page, *vertices):
    """They count from 1, and the rows follow the columns."""
    for vertex in vertices:
        page.locator(f'[data-key="vertex {vertex - 1}"]').dispatch_event("click")
    page.wait_for_selector('.lesson[aria-busy="false"]')


def expect_finished(page, score, minimum):
    expect(page.locator("#status.finished")).to_be_visible()
    expect(page.locator("#score")).to_have_text(str(score))
    expect(page.locator("#minimum")).to_have_text(str(minimum))
    expect(page.get_by_text("Proven minimum")).to_be_visible()


def test_column_compression(page, download):
    page.goto("/#lesson=columns")
    for column in 2, 6, 3, 5, 1, 4:
        click(page, f"Column {column}")
    expect_finished(page, 4, 3)
    expect(page.locator("text.tag")).to_have_text(list("312431"))
    assert page.locator("figure", has_text="JS").locator(".entry").all_text_contents()[:6] == list("231456")
    click(page, "Next round")
    pick(page, 2, 6)
    click(page, "Undo")
    pick(page, 1, 3, 4, 5)
    click(page, "Hint")
    expect(page.locator("#hint")).to_have_text("Take column 6. You can still reach 3.")
    page.locator(".vertex.hinted").press("Enter")
    expect_finished(page, 3, 3)
    expect(page.locator("text.tag")).to_have_text(list("213213"))
    expect(page.locator("#chart .value")).to_have_text(["4", "3"])
    assert sc.verify(sc.load(download("Export"))).optimal
    page.locator("#moves button").nth(1).click()
    expect(page.locator("text.tag")).to_have_text(["2", "1"])


def test_own_matrix_and_a_greedy_order(page):
    page.goto("/#lesson=columns&matrix=crown")
    page.get_by_label("Speed").fill("12")
    click(page, "Play")
    expect_finished(page, 4, 2)
    page.get_by_text("Use your own matrix").click()
    page.get_by_label("Your matrix").fill("x x\nx")
    click(page, "Use it")
    expect(page.get_by_role("alert")).to_contain_text("Row 2 has 1 place")
    expect(page.get_by_label("Your matrix")).to_have_value("x x\nx")
    expect_finished(page, 4, 2)
    saved = {"name": "A.csv", "mimeType": "text/csv", "buffer": "1,2,0\r\n0,3,4\r\n".encode("utf-16")}
    page.locator("input[type=file]").set_input_files(saved)
    expect(page.locator(".vertex")).to_have_count(3)
    page.reload()
    pick(page, 1, 2, 3)
    expect_finished(page, 2, 2)


def test_an_edited_rule_is_run_checked_and_stopped(page):
    page.goto("/#lesson=columns")
    page.wait_for_selector("#reason")
    click(page, "Run the rule")
    expect_finished(page, 3, 3)
    for code, message in [
        ("return 1;", "Columns 1 and 2 share row 1"),
        ("return (", "SyntaxError"),
        ("while (true);", "stopped after two seconds"),
    ]:
        page.get_by_label("Coloring rule", exact=True).fill(code)
        click(page, "Run the rule")
        expect(page.get_by_role("alert").last).to_contain_text(message)
    page.get_by_label("Coloring rule", exact=True).fill("return vertex;")
    click(page, "Run the rule")
    expect_finished(page, 6, 3)


def test_two_sided_compression(page):
    page.goto("/#lesson=two-sided")
    for vertices, score in ((7, *range(1, 7)), 3), (range(1, 7), 6), (range(2, 13), 11):
        pick(page, *vertices)
        expect_finished(page, score, 3)
        click(page, "Next round")
    page.get_by_role("combobox", name="Next color").select_option("1")
    pick(page, 2, 3)
    expect(page.locator(".entry.lost")).to_have_count(2)


def test_partial_jacobian(page):
    page.goto("/#lesson=partial&matrix=arrow")
    click(page, "All")
    expect(page.locator("#minimum")).to_have_text("3")
    click(page, "None")
    click(page, "Entry (2, 2): not required")
    click(page, "Entry (3, 3): not required")
    pick(page, 2, 3)
    expect_finished(page, 1, 1)
    expect(page.get_by_role("button", name="Diagonal")).to_be_disabled()
    pick(page, 1)
    expect(page.locator('[data-measure="Free entries"]')).to_have_text("6")  # all of column 1


def test_nested_dissection(page):
    page.goto("/#lesson=dissection")
    for side, separator in (3, (2, 5, 8)), (4, (4, 7, 10, 13)), (5, (3, 8, 13, 18, 23)):
        page.get_by_role("combobox", name="Matrix").select_option(f"grid{side}")
        expect(page.locator(".vertex")).to_have_count(side**2)
        pick(page, *separator)
        expect_finished(page, side, side)
    pick(page, 11, 12)
    expect(page.locator(".box")).to_have_count(5)
    page.get_by_label("Show hidden edges").check()
    expect(page.locator(".edge")).to_have_count(40)


def test_parallel_product(page):
    page.goto("/#lesson=product")
    for process, vertices in (1, range(1, 9)), (2, range(9, 17)):
        click(page, f"Process {process}")
        pick(page, *vertices)
    expect_finished(page, 4, 4)
    expect(page.locator('[data-measure="Volume"]')).to_have_text("8")
    expect(page.locator(".vertex.received")).to_have_count(4)
    page.get_by_role("combobox", name="Processes").select_option("4")
    for process, corner in enumerate((1, 3, 9, 11), 1):
        click(page, f"Process {process}")
        pick(page, corner, corner + 1, corner + 4, corner + 5)
    expect_finished(page, 8, 8)


def test_painting_a_tile(page, download):
    page.goto("/#lesson=painting")
    click(page, "Cell (1, 1)")
    click(page, "Cell (1, 5)")
    expect(page.locator('[data-measure="Conflicts"]')).to_have_text("1")
    page.wait_for_selector("#reason")
    for color in range(5):
        click(page, f"Color {color + 1}")
        pick(page, *(5 * i + j + 1 for i in range(5) for j in range(5) if (i + 2 * j) % 5 == color))
    expect_finished(page, 5, 5)
    assert sc.verify(sc.load(download("Export"))).num_colors == 5


def test_a_drawing_can_be_painted_again_after_an_edit(page):
    page.goto("/")
    page.get_by_role("link", name="tile").click()
    stencils = page.get_by_role("combobox", name="Stencil")
    stencils.select_option("drawn")
    expect(page.get_by_role("combobox", name="Rows")).to_have_value("10")
    page.get_by_role("link", name="Designer").click()
    page.get_by_role("button", name="Offset (0, 1)").click()
    page.get_by_role("link", name="tile").click()
    expect(stencils).to_have_value("earlier")
    expect(page.locator(".overlay")).to_have_count(5)
    stencils.select_option("drawn")
    expect(page.locator(".overlay")).to_have_count(4)
