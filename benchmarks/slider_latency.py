"""Time the book's explorers in JupyterLab, from a key press on a control to the new picture.

    python benchmarks/slider_latency.py [CHAPTER ...]

With no chapter it times them all; 0 is the landing page. Each control goes through all its values
with the others at their starts. Then they jump between their ends, to corners far from the start.
No setting is timed twice, so every time includes the computation.
"""

import argparse
import random
import re
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import nbformat
from pace import pace
from playwright.sync_api import Locator, Page, sync_playwright

from outbreakfit.teaching import catalogue

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from browser.driving import Tab, find_chromium, jupyterlab  # noqa: E402

TARGET, SPLINE_TARGET = 150, 500  # milliseconds
REFIT_SPLINES = {10, 11, 12, 13}
FORM = 15  # the chapter whose explorer has fields and a Fit button
JUMPS = 12

# After its first run, each run of this cell shows the next explorer. When the kernel has dealt with
# a control, it writes the time that took underneath. That is its last message, and stops our clock.
CELL = """
import time, ipywidgets, outbreakfit.explorers
if "sources" not in globals():
    sources, handle = iter({sources!r}), ipywidgets.Widget._handle_msg
    def timed(widget, message):
        start = time.perf_counter()
        handle(widget, message)
        if not isinstance(widget, ipywidgets.Accordion):
            receipt.value = str(1000 * (time.perf_counter() - start))
    ipywidgets.Widget._handle_msg = timed
else:
    *lines, last = next(sources).splitlines()
    exec("\\n".join(lines))
    display(eval(last))
receipt = ipywidgets.Label().add_class("receipt")
receipt
"""
# The browser's own clock: from the key to the first repaint once the picture is decoded.
ARM = """() => {
  window.timing = new Promise((resolve, reject) => {
    let pressed;
    addEventListener("keydown", (key) => (pressed = key.timeStamp), { once: true, capture: true });
    const old = document.querySelector(".receipt"), before = old?.textContent;
    const watcher = new MutationObserver(async () => {
      const receipt = document.querySelector(".receipt");
      const picture = document.querySelector(".explorer img");
      const error = document.querySelector('[data-mime-type="application/vnd.jupyter.error"], '
        + '[data-mime-type="application/vnd.jupyter.stderr"]');
      if (error) reject(new Error(error.textContent));
      if (!picture || !receipt || (receipt === old && receipt.textContent === before)) return;
      watcher.disconnect();
      await picture.decode();
      requestAnimationFrame(() => resolve([performance.now() - pressed, +receipt.textContent]));
    });
    watcher.observe(document.querySelector(".jp-Notebook"), { subtree: true, childList: true });
    setTimeout(() => reject(new Error("The kernel did not answer in a minute.")), 60000);
  });
}"""
PLACE = """(handle) => handle.options ? [handle.selectedIndex, handle.options.length - 1]
  : ["now", "max"].map((name) => +handle.getAttribute(`aria-value${name}`))"""


class Time(NamedTuple):
    whole: float
    kernel: float


def sources() -> dict[int, tuple[str, str]]:
    """For each chapter, its explorer's name and the code whose last line gives it."""
    landing = (ROOT / "book" / "index.md").read_text(encoding="utf-8")
    cells = re.findall(r"```{code-cell}.*?\n(?:---\n.*?---\n)?(.*?)\n```", landing, re.DOTALL)
    found = {0: ("landing page", next(cell for cell in cells if "Explorer(" in cell))}
    for entry in catalogue.explorers():
        found[entry.chapter] = entry.name, f"outbreakfit.explorers.{entry.name}()"
    return found


def press(target: Locator, key: str) -> Time:
    target.focus()
    target.page.wait_for_timeout(60)  # for the last move's repainting to end
    target.page.evaluate(ARM)
    target.page.keyboard.press(key)
    return Time(*target.page.evaluate("timing"))


def controls(page: Page) -> dict[str, Locator]:
    """Each control's label, and the part of it that takes keys."""
    parts = "[role=slider], select, input"
    return {
        each.locator(".widget-label").text_content(): each.locator(parts)
        for each in page.locator(".explorer-control").all()
    }


def button(page: Page, name: str) -> Locator:
    return page.locator(".explorer").get_by_role("button", name=name, exact=True)


def time_explorer(page: Page) -> Iterator[tuple[str, list[Time]]]:
    handles = controls(page)
    starts, lasts = zip(*(each.evaluate(PLACE) for each in handles.values()), strict=True)
    for (label, handle), start, last in zip(handles.items(), starts, lasts, strict=True):
        times = []
        for key, steps in (("ArrowRight", last - start), ("ArrowLeft", start)):
            if steps:
                times += [press(handle, key) for _ in range(steps)]
                press(button(page, "Reset"), "Enter")
        yield label, times

    rng, setting, times, seen = random.Random(0), list(starts), [], set()
    for _ in range(JUMPS * (len(handles) > 1)):
        i = rng.randrange(len(handles))
        setting[i] = rng.choice([end for end in (0, lasts[i]) if end != setting[i]])
        time = press(list(handles.values())[i], "End" if setting[i] else "Home")
        moved = sum(place != start for place, start in zip(setting, starts, strict=True))
        if moved > 1 and tuple(setting) not in seen:
            times.append(time)
        seen.add(tuple(setting))
    if times:
        yield "(corners)", times


def time_form(page: Page) -> Iterator[tuple[str, list[Time]]]:
    """Change each field of the fitted example once. That clears the fit, and shows the counts."""
    page.get_by_text("How to read the file").click()
    yield "(Fit)", [press(button(page, "Fit"), "Enter") for _ in range(3)]
    for label, field in controls(page).items():
        key = "1"
        if field.evaluate("field => !!field.options"):
            now, last = field.evaluate(PLACE)
            key = "ArrowRight" if now < last else "ArrowLeft" if now else ""
        if key:
            yield label, [press(field, key)]
            press(button(page, "Reset"), "Enter")


def report(label: str, times: list[Time], target: int | None) -> bool:
    """Print a control's row, and return whether even its worst time met the target."""
    whole = [time.whole for time in times]
    share = sum(time.kernel for time in times) / sum(whole)
    late = sum(time > target for time in whole) if target else 0
    verdict = "none" if not target else f"{target}: " + (f"missed by {late}" if late else "met")
    print(
        f"    {label:20}{len(times):6}{statistics.median(whole):8.0f}{max(whole):7.0f}"
        f"{share:8.0%}   {verdict}",
        flush=True,
    )
    return not late


def main() -> None:
    known = sources()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("chapters", nargs="*", type=int, metavar="CHAPTER")
    parser.add_argument("--pictures", type=Path, help="a folder for a screenshot of each")
    options = parser.parse_args()
    chapters = options.chapters or list(known)
    if unknown := set(chapters) - known.keys():
        parser.error(f"chapter {min(unknown)} has no explorer; choose from {list(known)}")
    cell = nbformat.v4.new_code_cell(CELL.format(sources=[known[each][1] for each in chapters]))
    cell.metadata["jupyter"] = {"source_hidden": True}
    kernel = {"name": "python3", "display_name": "Python 3"}
    notebook = nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel})

    with (
        tempfile.TemporaryDirectory() as scratch,
        jupyterlab(Path(scratch)) as lab,
        sync_playwright() as playwright,
        Tab(playwright.chromium.launch(executable_path=find_chromium(playwright))) as tab,
    ):
        page, missed = tab.page, []
        nbformat.write(notebook, lab.folder / "timing.ipynb")
        lab.run(page, "timing.ipynb")
        page.locator(".receipt").wait_for(state="attached")
        print(f"    {'Control':20}{'Moves':>6}{'Median':>8}{'Worst':>7}{'Kernel':>8}   Target (ms)")
        for chapter in chapters:
            first = press(page.locator(".jp-Cell").first, "Control+Enter")
            page.wait_for_timeout(500)  # JupyterLab is still busy with the output
            name, wait = known[chapter][0], first.whole / 1000
            print(f"{chapter}. {name}: first picture in {wait:.1f} s; {pace()}")
            if options.pictures:
                page.locator(".explorer").screenshot(path=options.pictures / f"{chapter:02}.png")
            target = SPLINE_TARGET if chapter in REFIT_SPLINES else TARGET
            for label, times in (time_form if chapter == FORM else time_explorer)(page):
                # A whole analysis at the press of a button is not a control's move.
                if not report(label, times, None if label == "(Fit)" else target):
                    missed.append(f"{label} in {chapter}")
        print(f"Missed at least once: {'; '.join(missed)}." if missed else "Every move met it.")


if __name__ == "__main__":
    main()
