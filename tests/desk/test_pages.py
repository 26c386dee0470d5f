import io
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import openpyxl
import pytest
from support import add_to_profile, issued, job, ok, pt100_points, sensor, write_text

from certgen.desk import server
from certgen.intake.laboratory import read_laboratory

HOME = "/secret"


class Visitor:
    def __init__(self, app):
        self.client = app.test_client()
        self.token = self.field("form_token", self.get("/"))

    @staticmethod
    def field(name, page):
        return re.search(f'name="{name}" value="([^"]*)"', page.text)[1]

    def get(self, path):
        return self.client.get(HOME + path, follow_redirects=True)

    def post(self, path, *files, headers=None, **form):
        data = {
            "form_token": self.token,
            "files": [(io.BytesIO(Path(name).read_bytes()), name) for name in files],
        } | form
        return self.client.post(HOME + path, data=data, headers=headers, follow_redirects=True)

    def approve(self, page, **form):
        target = re.search(f'action="{HOME}(/drafts/[^"]*/approve)"', page.text)[1]
        return self.post(target, identity=self.field("identity", page), name="Approver B", **form)


@pytest.fixture
def app(laboratory):
    return server.create_app(read_laboratory(laboratory), HOME[1:])


@pytest.fixture
def visitor(app):
    return Visitor(app)


def test_requests_without_the_token_or_with_another_host_are_refused(visitor):
    for path in ("/", "/register", "/secre/", "/static/desk.css", "/sécret/"):
        assert visitor.client.get(path).status_code == 403
    assert visitor.client.get(HOME + "/", headers={"Host": "example.invalid"}).status_code == 403


def test_forged_forms_are_refused(visitor):
    for forgery in (
        {"form_token": ""},
        {"form_token": "guess"},
        {"headers": {"Origin": "http://example.invalid"}},
        {"headers": {"Origin": "null"}},
    ):
        assert visitor.post("/drafts", "pt100.csv", **forgery).status_code == 403
    assert "No drafts yet" in visitor.get("/").text


def test_it_listens_on_loopback_only(laboratory):
    running, address = server.make_server(read_laboratory(laboratory), 0, "en", None)
    assert running.socket.getsockname()[0] == "127.0.0.1" and len(address.split("/")[3]) >= 32
    running.close()


def test_markup_stays_text(visitor):
    markup = "<script>alert(1)</script>"
    pages = [visitor.post("/drafts", job(certificate={"customer": markup}, item={"description": markup}), "pt100.csv")]
    pages.append(visitor.post("/drafts/1/1/comment", name=markup, text=markup))
    pages += [
        visitor.approve(pages[-1]),
        visitor.get("/"),
        visitor.get("/register"),
        visitor.get(f"/register?q={markup}"),
    ]
    pages.append(visitor.get(f"/certificate?number={ok('list')[0]['number']}"))
    for page in pages:
        assert page.status_code == 200 and markup not in page.text and "&lt;script&gt;" in page.text


@pytest.mark.parametrize("meanwhile", ["revision", "profile", "return"])
def test_a_stale_approval_is_refused(app, visitor, meanwhile):
    shown = visitor.post("/drafts", "pt100.toml", "pt100.csv")
    if meanwhile == "revision":
        assert (
            "Changes from revision 1"
            in Visitor(app).post("/drafts/1/1/change", **{"sensor.1.characteristic.1.model": "poly3"}).text
        )
    elif meanwhile == "profile":
        add_to_profile("digits = 1")
    else:
        Visitor(app).post("/drafts/1/1/return", name="C", text="No")
    answer = visitor.approve(shown)
    assert answer.status_code == 409 and "has changed since" in answer.text and ok("list") == []


def test_each_warning_needs_its_reason_and_a_draft_is_issued_once(visitor):
    page = visitor.post("/drafts", "block.toml", "block-budget.csv")
    assert visitor.approve(page).status_code == visitor.approve(page, accepted=" ").status_code == 409
    assert [visitor.approve(page, accepted="Known").status_code for _ in range(2)] == [200, 409]
    assert len(ok("list")) == 1


def test_an_upload_names_no_file_outside_itself(visitor, laboratory):
    for reference in (
        "pt100.csv",
        str(laboratory / "pt100.csv"),
        f"../{laboratory.name}/pt100.csv",
        "lab:../pt100.csv",
    ):
        answer = visitor.post("/drafts", job(sensor=[{"data": reference}]))
        assert answer.status_code == 400 and re.search("not part of the upload|holds no budget", answer.text)
    visitor.post("/drafts", "pt100.csv")
    assert "Revision 2" not in visitor.post("/drafts/1/1/change", **{"sensor.1.data": "type-s.csv"}).text


def test_bad_and_oversized_uploads(app, visitor):
    answer = visitor.post("/drafts", write_text("bad.csv", "t in °C,R in Ω\n0,100\n50,abc"))
    assert answer.status_code == 400 and "bad.csv, line 3, cell B3" in answer.text
    app.config["MAX_CONTENT_LENGTH"] = 100
    assert visitor.post("/drafts", "pt100.csv").status_code == 413


def test_a_corrected_table_keeps_what_was_typed_on_the_page(visitor):
    visitor.post("/drafts", "pt100.csv")
    visitor.post("/drafts/1/1/change", **{"item.serial": "TYPED-1"})
    page = visitor.post(
        "/drafts/1/2/upload", write_text("new.csv", Path("pt100.csv").read_text("utf-8").replace("9075", "9095"))
    )
    assert "Revision 3" in page.text and 'value="TYPED-1"' in page.text and "Largest difference" in page.text


def test_an_amendment(visitor):
    number = issued()["number"]
    assert "Nothing differs" in visitor.post(f"/amend?number={number}").text
    page = visitor.post("/drafts/1/1/change", **{"certificate.order": "2026-0999"})
    assert "valid certificate" not in page.text
    assert visitor.approve(page, reason="Wrong order").status_code == 200
    assert [entry["status"] for entry in ok("list")] == ["valid", "superseded"]


def test_downloads_and_the_german_pages(visitor):
    visitor.get("/language/de")
    assert openpyxl.load_workbook(io.BytesIO(visitor.get("/blank?kind=prt").data)).sheetnames == [
        "Auftrag",
        "Messwerte",
    ]
    assert "überdeckt das Intervall 93,5 %" in visitor.post("/drafts", "block.toml", "block-budget.csv").text
    assert all(visitor.get(f"/drafts/1/1/{what}").data.startswith(b"%PDF") for what in ("draft", "review"))
    assert visitor.get("/drafts/7").status_code == 404


def test_two_people_at_once_do_not_disturb_each_other(app):
    def work(serial):
        visitor = Visitor(app)
        data = pt100_points([0, 50, 100, 150, 200], f"{serial}.csv", error=int(serial[-1]) / 100)
        page = visitor.post("/drafts", job(f"{serial}.toml", item={"serial": serial}, sensor=sensor(data)), data)
        return re.search(r"Issued as (\S+)\.", visitor.approve(page).text)[1]

    with ThreadPoolExecutor(2) as people:
        numbers = list(people.map(work, ["A-1", "B-2", "C-3", "D-4"]))
    assert [ok("show", number)["serial"] for number in numbers] == ["A-1", "B-2", "C-3", "D-4"] and ok("audit")["ok"]


def test_a_bilingual_field_has_two_boxes(visitor):
    assert 'name="certificate.place:en"' in visitor.post("/drafts", job(language="both"), "pt100.csv").text
    page = visitor.post("/drafts/1/1/change", **{"certificate.place": "Vor Ort", "certificate.place:en": "On site"})
    assert "de: Vor Ort; en: On site" in page.text
