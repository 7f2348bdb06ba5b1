import shutil

import pytest

OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="package")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def show(browser):
    """Opens a report, and checks at the end that it complained of and asked for nothing."""
    page, trouble = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(str(what)))
    requests = []
    page.on("request", lambda request: requests.append(request.url))

    def open_(path):
        page.goto(path.as_uri())
        page.wait_for_selector(".chart:not(:has(.plot))", state="detached")
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        return page

    yield open_
    assert not trouble and len([url for url in requests if not url.startswith("data:")]) == 1
    page.close()
