"""Every page of the built book, with no kernel and no network."""

import re
from pathlib import Path

from browser.driving import ROOT, Tab, build, serving
from browser.page_checks import page_faults, pages_of, theme_faults
from playwright.sync_api import expect


def test_every_page_is_whole_and_every_control_works(browser, request, subtests):
    if folder := request.config.getoption("--site"):
        site = Path(folder).resolve()
    else:
        built = build()  # quick when `make book` has just run
        assert built.returncode == 0, built.stdout
        site = ROOT / "_build" / "html"
    pages = pages_of(site)
    assert pages, f"no pages in {site}"
    with serving(site) as address:
        for path in pages:
            with subtests.test(path.relative_to(site).as_posix()), Tab(browser) as tab:
                assert page_faults(tab.page, address, site, path) + tab.faults == []
        chapter = max(pages, key=lambda path: path.stat().st_size)
        with subtests.test("the theme's buttons, and searching"), Tab(browser) as tab:
            assert theme_faults(tab.page, address, site, chapter) == []
            title = tab.page.locator("article h1").inner_text()
            tab.page.keyboard.press("Escape")
            tab.page.locator(".search-button__button:visible").first.click()
            tab.page.get_by_role("searchbox").fill(max(re.findall(r"\w+", title), key=len))
            tab.page.keyboard.press("Enter")
            expect(
                tab.page.locator(f'#search-results a[href*="{chapter.name}"]').first
            ).to_be_visible()
            assert tab.faults == []
