"""Ten users work at a shared desk at once, over TLS on the loopback address. Exits with 1 on any error or gap.

Usage: shared_desk.py [SECONDS]
"""

import json
import os
import re
import shutil
import ssl
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from itertools import count
from pathlib import Path
from urllib.request import HTTPCookieProcessor, HTTPSHandler, ProxyHandler, Request, build_opener

from werkzeug.datastructures import FileStorage, MultiDict
from werkzeug.test import encode_multipart

from certgen.register.history import history_problems

EXAMPLES = Path(__file__).resolve().parents[2] / "fixtures" / "examples"
CERTGEN = [sys.executable, "-m", "certgen"]
USERS, PASSWORD = [f"User {n}" for n in range(10)], "only for the benchmark"
TIMES, ITEMS = defaultdict(list), count()


def certgen(*arguments, typed=""):
    return json.loads(subprocess.check_output([*CERTGEN, *arguments, "--json"], input=typed, text=True))


def values(name, page):
    return re.findall(f'name="{name}" value="([^"]*)"', page)


class User:
    def __init__(self, address, name):
        trust = HTTPSHandler(context=ssl.create_default_context(cafile="tls/desk.crt"))
        self.opener = build_opener(ProxyHandler({}), trust, HTTPCookieProcessor())
        self.address, self.name = address.rstrip("/"), name
        self.token = values("form_token", self.open("page", "/"))[0]
        self.open("sign in", "/login", account=name, account_password=PASSWORD)

    def open(self, what, path, **form):
        """Any status of 400 and above raises."""
        request, start = Request(self.address + path), time.perf_counter()
        if form:
            boundary, request.data = encode_multipart(MultiDict(form | {"form_token": self.token}))
            request.add_header("Content-Type", f"multipart/form-data; boundary={boundary}")
        with self.opener.open(request) as answer:
            content = answer.read()
        TIMES[what].append(time.perf_counter() - start)
        return content.decode(errors="replace")

    def certificate(self, serial):
        """Each has measurements of its own, or the desk would warn of a second certificate."""
        measured = f"{175.9075 + next(ITEMS) / 100_000:.5f}"
        job = Path("pt100.toml").read_bytes().replace(b"PT-0001", serial.encode())
        table = Path("pt100.csv").read_bytes().replace(b"175.9075", measured.encode())
        files = [FileStorage(BytesIO(job), "pt100.toml"), FileStorage(BytesIO(table), "pt100.csv")]
        draft = re.search(r"/drafts/\d+", self.open("upload", "/drafts", files=files))[0]
        page = self.open("edit", f"{draft}/1/change", **{"certificate.order": serial})
        self.open("picture", re.search(r'<img src="([^"]*)"', page)[1])
        self.open("queue", "/")
        self.open("register", "/register?q=Pt100")
        page = self.open("comment", f"{draft}/2/comment", text="Checked")
        page = self.open("approve", f"{draft}/2/approve", identity=values("identity", page), password=PASSWORD)
        return re.search(r"Issued as (\S+)\.", page)[1]

    def work(self, until):
        issued = {}
        while time.monotonic() < until:
            serial = f"{self.name}-{len(issued)}"
            issued[self.certificate(serial)] = serial, self.name
        return issued


def measure(seconds):
    for name in USERS:
        certgen("user", "add", name, "--role", "approver", "--password-stdin", typed=PASSWORD)
    command = [*CERTGEN, "serve", "--shared", "--host", "127.0.0.1", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, ThreadPoolExecutor(10) as pool:
        try:
            address = re.search(r"https://\S+", server.stdout.readline())[0]
            users, start = list(pool.map(lambda name: User(address, name), USERS)), time.monotonic()
            parts = list(pool.map(lambda user: user.work(start + seconds), users))
            took = time.monotonic() - start
        finally:
            server.terminate()
    issued = {number: facts for part in parts for number, facts in part.items()}
    assert issued == {entry["number"]: (entry["serial"], entry["approver"]) for entry in certgen("list")}
    assert sorted(int(number.rpartition("-")[2]) for number in issued) == list(range(1, sum(map(len, parts)) + 1))
    assert certgen("audit")["ok"] and not history_problems(Path())
    print(f"{len(issued)} certificates and {sum(map(len, TIMES.values()))} requests in {took:.0f} s; no error, no gap")
    for what, times in TIMES.items():
        print(f"{what:9} median {statistics.median(times):5.2f} s, longest {max(times):5.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(shutil.copytree(EXAMPLES, Path(folder, "lab")))
        measure(float(sys.argv[1]) if sys.argv[1:] else 60)
