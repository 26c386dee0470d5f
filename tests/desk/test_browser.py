import os
import shutil
from pathlib import Path

import pytest
from desk.visitors import PASSWORD, PEOPLE
from playwright.sync_api import expect, sync_playwright
from support import issued, job, ok, text_of

CHROMIUM = next(
    filter(None, map(shutil.which, (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="Chromium is not installed")
FLAGS = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
expect.set_options(timeout=60_000)


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = browser.new_page(viewport={"width": 1280, "height": 720}, ignore_https_errors=True)
        page.set_default_timeout(60_000)
        problems = []
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "console", lambda message: problems.append(message.text) if "Content Security" in message.text else None
        )
        yield page
        assert problems == []
        browser.close()


def approve(page):
    for reason in page.get_by_label("I accept this because").all():
        reason.fill("As in the worked example")
    page.get_by_label("Approver's name").fill("Approver B")
    page.keyboard.press("Enter")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the certificate").click()
    download.value.save_as("downloaded.pdf")
    return ok("verify", "downloaded.pdf")


def test_from_upload_through_return_and_revision_to_the_certificate(page, serving):
    comment = "<img src=x onerror=alert(1)> The order is wrong"
    with serving() as address:
        page.goto(address)
        page.set_input_files("input[type=file]", ["block.toml", "block-budget.csv"])
        page.get_by_role("button", name="Make the draft").click()
        expect(page.get_by_alt_text("Page 1 of")).to_have_js_property("naturalWidth", 1191)
        page.get_by_text("Comment or return").click()
        page.get_by_label("Your name").fill("Approver B")
        page.get_by_label("Comment", exact=True).fill(comment)
        page.get_by_role("button", name="Return with the comment").click()
        expect(page.locator(".notice")).to_contain_text(comment)
    with serving() as address:  # the queue survives a restart
        page.goto(address)
        expect(page.locator("table")).to_contain_text("Returned")
        page.get_by_role("link", name="Temperatur-Blockkalibrator").click()
        page.set_input_files("input[type=file]", job("block2.toml", "block.toml", certificate={"order": "2026-0999"}))
        page.get_by_role("button", name="Upload", exact=True).click()
        expect(page.locator(".changes")).to_contain_text("2026-0999")
        assert approve(page)["status"] == "valid" and "2026-0999" in text_of("downloaded.pdf")
        page.get_by_role("link", name="Verify a PDF").click()
        page.set_input_files("input[type=file]", "downloaded.pdf")
        page.get_by_role("button", name="Verify").click()
        expect(page.locator(".notice")).to_contain_text("no alteration found")


def test_a_recalibration(page, serving):
    number = issued()["number"]
    Path("new.csv").write_text(Path("pt100.csv").read_text("utf-8").replace("175.9075", "175.9095"), "utf-8")
    with serving() as address:
        page.goto(address)
        page.get_by_role("link", name="Register").click()
        page.get_by_role("searchbox").fill("pt-0001")
        page.keyboard.press("Enter")
        page.wait_for_url("**/register?q=*")
        page.get_by_role("link", name=number, exact=True).click()
        page.set_input_files("input[type=file]", "new.csv")
        page.get_by_role("button", name="Start the recalibration").click()
        expect(page.locator(".notice")).to_contain_text("Cannot be issued")
        for label, text in {
            "Date of calibration": "2026-06-01",
            "Calibrated by": "Technician C",
            "Place of calibration": "Permanent laboratory",
            "Ambient conditions": "22 °C",
            "Standard 1: Description": "SPRT",
            "Standard 1: Certificate": "K-1",
        }.items():
            page.get_by_label(label).fill(text)
        page.get_by_role("button", name="Save as a new revision").first.click()
        expect(page.locator(".notice")).to_contain_text("Can be issued")
        assert approve(page)["number"] != number
    assert f"Compared with certificate {number}" in text_of("downloaded.pdf")


def test_a_shared_desk_loses_nothing_that_was_typed(page, serving, shared):
    def sign_in():
        page.get_by_label("Name", exact=True).fill(PEOPLE["approver"])
        page.get_by_label("Password", exact=True).fill(PASSWORD)
        page.keyboard.press("Enter")

    with serving("--shared", "--host", "127.0.0.1", "--port", "0") as address:
        page.goto(address)
        sign_in()
        page.get_by_label("Drop a workbook").set_input_files(["block.toml", "block-budget.csv"])
        page.get_by_role("button", name="Make the draft").click()
        page.get_by_label("I accept this because").fill("As in the worked example")
        page.get_by_text("Fields of the certificate").click()
        page.locator('[name="item.serial"]').fill("TYPED-1")
        page.get_by_label("Password of").fill(PASSWORD)
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("edits are not saved")
        expect(page.locator('[name="item.serial"]')).to_be_focused()
        page.context.clear_cookies()  # the session ends meanwhile
        page.keyboard.press("Enter")
        sign_in()
        expect(page.locator(".changes")).to_contain_text("TYPED-1")
        expect(page.get_by_label("I accept this because")).to_have_value("As in the worked example")
        page.get_by_label("Password of").fill(PASSWORD)
        page.keyboard.press("Enter")
        expect(page.locator(".notice")).to_contain_text("Issued as")
    assert [(entry["serial"], entry["approver"]) for entry in ok("list")] == [("TYPED-1", PEOPLE["approver"])]
