import pytest
from playwright.sync_api import sync_playwright

from tests.app.driver import Server, Tab, launch


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def start(tmp_path):
    """Starts `mmbo app` on the test's folder, as often as it is called."""
    servers = []

    def start():
        servers.append(Server(tmp_path / "campaign", tmp_path / f"server {len(servers)}.log"))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
        assert "Traceback" not in server.log.read_text()


@pytest.fixture
def open_tab(browser):
    tabs = []

    def open_tab(server):
        tabs.append(Tab(browser, server.address))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.page.context.close()
        assert not tab.errors
        assert all(url.startswith((tab.address, "blob:", "data:")) for url in tab.requests)
