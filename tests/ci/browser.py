"""Checks a report in Chromium: browser.py PAGE TEXT FIGURE...

The page must show TEXT and every FIGURE, load nothing else, and fit a phone and a desktop.
"""

import os
import shutil
import sys
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

# Labels that leave their figure or run into each other.
MISPLACED_LABELS = """svg => {
    const sheet = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('text')].map(text => [text, text.getBoundingClientRect()]);
    const outside = a => a.left < sheet.left - 1 || a.right > sheet.right + 1
        || a.top < sheet.top - 1 || a.bottom > sheet.bottom + 1;
    const overlap = (a, b) => a.left < b.right - 1 && b.left < a.right - 1
        && a.top < b.bottom - 1 && b.top < a.bottom - 1;
    return labels
        .filter(([text, a]) => outside(a) || labels.some(([other, b]) => other !== text && overlap(a, b)))
        .map(([text]) => text.textContent.trim());
}"""


def check_report(page: Page, report: Path, text: str, figures: int) -> None:
    events: list[str] = []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.goto(report.as_uri())
    assert events == [report.as_uri()], events
    assert page.title() == page.inner_text("h1")
    assert text in page.inner_text("body")
    assert page.locator("script, img").count() == 0
    assert page.locator("figure svg").count() == figures > 0
    for width in (390, 1400):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def check_figure(page: Page, figure: Path) -> None:
    page.goto(figure.as_uri())
    assert page.locator("parsererror").count() == 0, figure
    assert page.locator("text").count() >= 6, figure
    misplaced = page.locator("svg").evaluate(MISPLACED_LABELS)
    assert not misplaced, (figure, misplaced)


def main() -> None:
    report, text, *figures = sys.argv[1:]
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium")
    if not chromium:
        sys.exit("chromium is not on the PATH; install it or set CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        check_report(browser.new_page(), Path(report).resolve(), text, len(figures))
        page = browser.new_page()
        for figure in figures:
            check_figure(page, Path(figure).resolve())
        browser.close()


if __name__ == "__main__":
    main()
