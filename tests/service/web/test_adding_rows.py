from playwright.sync_api import expect

from tests.service.web.pages import PHONE, assert_sound, button, card

HEADER = "user,item,day,amount\n"


def add_rows(page, rows):
    file = {"name": "today.csv", "mimeType": "text/csv", "buffer": (HEADER + rows).encode()}
    card(page, "Add rows").get_by_label("File").set_input_files(file)
    button(page, "Add rows").click()


def test_rows_are_added_from_a_tensors_page(page, daemon):
    earlier = daemon.upload(HEADER + "ann,tea,2024-01-01,2\nbo,jam,2024-01-02,3\n", name="shop")
    page.set_viewport_size(PHONE)
    page.goto(f"{daemon.url}/#/tensors/{earlier['id']}")
    page.get_by_label("How many days to keep").fill("2")
    assert_sound(page)
    add_rows(page, "cy,tea,2024-01-03,much\n")
    expect(page.get_by_role("alert")).to_contain_text("line 2")
    add_rows(page, "cy,tea,2024-01-03,4\n")
    page.wait_for_url(lambda url: earlier["id"] not in url)
    later = daemon.read("/v1/tensors/@shop")
    assert page.url.endswith(later["id"])
    assert daemon.cells(later).tolist() == [[[3, 0], [0, 0]], [[0, 0], [0, 4]]]
