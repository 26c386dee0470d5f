"""Users of the desk, without a browser or a socket."""

import io
import re
from pathlib import Path

from lxml import html
from werkzeug.datastructures import MultiDict

HOME = "/secret"
PASSWORD = "only for the tests"
PEOPLE = {"technician": "Technician T", "approver": "Approver B", "administrator": "Administrator C"}


class Visitor:
    home = HOME

    def __init__(self, app):
        self.client = app.test_client()
        self.token = self.field("form_token", self.get("/"))

    @staticmethod
    def field(name, page):
        return re.search(f'name="{name}" value="([^"]*)"', page.text)[1]

    def get(self, path):
        return self.client.get(self.home + path, follow_redirects=True)

    def post(self, path, *files, headers=None, **form):
        chosen = [(io.BytesIO(Path(name).read_bytes()), name) for name in files]
        data = {"form_token": self.token, "files": chosen} | form
        return self.client.post(self.home + path, data=data, headers=headers, follow_redirects=True)

    def send(self, page, changes=None, *files):
        """The page's last form as a browser would send it. None unticks a box."""
        form = html.fromstring(page.text).forms[-1]
        fields = MultiDict(form.form_values()).to_dict(flat=False) | (changes or {})
        target = fields.pop("formaction", form.action).removeprefix(HOME)
        return self.post(target, *files, **{name: value for name, value in fields.items() if value is not None})

    def approve(self, page, **form):
        target = re.search(r'action="[^"]*(/drafts/[^"]*/approve)"', page.text)[1]
        return self.post(target, **{"identity": self.field("identity", page), "name": "Approver B"} | form)


class Colleague(Visitor):
    """At a shared desk; signed in if given a role."""

    home = "https://localhost"

    def __init__(self, app, role=None):
        super().__init__(app)
        if role:
            assert self.sign_in(PEOPLE[role]).status_code == 200

    def sign_in(self, name, password=PASSWORD):
        return self.post("/login", account=name, account_password=password)

    @property
    def is_in(self):
        return self.get("/register").request.path == "/register"
