"""Running `mmbo app`, and using its page as a person would."""

import re
import shutil
import subprocess
import sys
import time

from playwright.sync_api import expect

LAPTOP = {"width": 1366, "height": 768}
PATIENCE = 120  # seconds, since the first use compiles
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
expect.set_options(timeout=1000 * PATIENCE)


def launch(playwright):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    return playwright.chromium.launch(executable_path=program, args=_QUIET)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Server:
    def __init__(self, folder, log):
        self.folder, self.log = folder, log
        command = [sys.executable, "-c", "from botorch_mmbo.cli import run; run()", "app", folder, "--no-browser"]
        with log.open("w") as file:
            self.process = subprocess.Popen(command, stderr=file)
        wait_until(lambda: "Ctrl+C" in log.read_text() or self.process.poll() is not None)
        self.address = re.search(r"http://[\d.:]+", log.read_text())[0]

    def kill(self):
        self.process.kill()
        self.process.wait()


class Tab:
    def __init__(self, browser, address):
        context = browser.new_context(viewport=LAPTOP, permissions=["clipboard-read", "clipboard-write"])
        self.page, self.address, self.errors, self.requests = context.new_page(), address, [], []
        self.page.set_default_timeout(1000 * PATIENCE)
        self.page.on("pageerror", self.errors.append)
        self.page.on("request", lambda request: self.requests.append(request.url))

    def visit(self, path):
        self.page.goto(self.address + path)
        self.arrive()

    def arrive(self, path=None):
        if path:
            self.page.wait_for_url(self.address + path)
        self.page.wait_for_function("window.socket?.connected && window.did_handshake")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def fill(self, fields):
        """A list is chosen from a menu."""
        for label, value in fields.items():
            control = self.page.locator(".q-field", has=self.page.get_by_text(label, exact=True))
            if not isinstance(value, list):
                control.locator("input, textarea").fill(str(value))
                continue
            control.locator(".q-field__control").click()  # the hint below it opens nothing
            for option in value:
                self.page.get_by_role("option", name=option, exact=True).click()
            if self.page.locator("[role=listbox][aria-multiselectable=true]").count():
                self.page.keyboard.press("Escape")
            expect(self.page.get_by_role("listbox")).to_have_count(0)

    def save_form(self, opener, fields, more=None):
        self.button(opener).click()
        self.fill(fields)
        if more:
            self.page.get_by_text("More", exact=True).click()
            self.fill(more)
        self.button("Save").click()
        expect(self.page.get_by_role("dialog")).to_have_count(0)

    def set_role(self, column, role):
        choice = self.page.get_by_role("group", name=f"Role of {column}", exact=True).get_by_role("button", name=role)
        choice.click()
        expect(choice).to_have_attribute("aria-pressed", "true")
        self.saved()

    def saved(self):
        expect(self.page.locator(".screen")).to_have_attribute("aria-busy", "false")

    def upload(self, opener, path):
        with self.page.expect_file_chooser() as chooser:
            self.button(opener).click()
        chooser.value.set_files(path)

    def download(self, opener, path):
        with self.page.expect_download() as download:
            self.button(opener).click()
        download.value.save_as(path)
        return path

    def ask_for(self, size, waiting=None):
        self.visit("/batch")
        self.fill({"Runs in the batch": size})
        self.button("Choose the batch").click()
        self.sees(f"{waiting or size} runs to do")

    def open_results(self):
        self.visit("/results")
        expect(self.page.locator(".ag-cell-focus")).to_be_focused()

    def cell(self, row, column):
        key = self.page.get_by_role("columnheader", name=column, exact=True).get_attribute("col-id")
        return self.page.locator(f"[row-id='{row}'] [col-id={key}]")

    def enter(self, text):
        """Into the cell that has the focus."""
        self.page.keyboard.type(str(text), delay=15)
        self.page.keyboard.press("Enter")

    def paste(self, text):
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        self.page.keyboard.press("ControlOrMeta+v")

    def answer(self, path):
        self.visit(path)
        return self.answered()

    def answered(self):
        answer = self.page.locator(".answer[aria-busy=false]")
        expect(answer).to_have_count(1)
        return answer
