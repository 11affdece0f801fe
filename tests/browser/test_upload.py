"""Chapter 15's form in JupyterLab, from an upload to a fit."""

import nbformat
import pandas as pd
from outbreaks import WEEKLY
from playwright.sync_api import expect

CELL = "from outbreakfit.explorers import own_outbreak\nown_outbreak()"
NAME = "<img src=x> $x$"  # a request for that image would fail the test


def test_an_uploaded_file_gets_a_fit(tab, lab, tmp_path):
    dates = pd.date_range("2024-01-07", periods=10, freq="7D")
    rows = [f"{date:%d/%m/%Y};{count:,.0f}" for date, count in zip(dates, WEEKLY, strict=True)]
    file = tmp_path / "Zoë's cases.csv"
    file.write_text("\n".join(["Weekly report", "", f"Date;{NAME}", *rows]), encoding="utf-16")
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell(CELL)],
        metadata={"kernelspec": {"name": "python3", "display_name": "Python 3"}},
    )
    nbformat.write(notebook, lab.folder / "own.ipynb")
    lab.run(tab, "own.ipynb")
    form = tab.locator(".explorer-form")
    expect(form).to_contain_text("The data determine")

    with tab.expect_file_chooser() as chooser:
        form.get_by_role("button", name="Upload a file").click()
    chooser.value.set_files(file)
    expect(form).to_contain_text("'1,855' could be 1855 or 1.855")
    expect(form.get_by_role("table")).to_have_count(0)
    form.get_by_label("Decimal mark").select_option(index=1)
    expect(form).to_contain_text("Zoë's cases.csv: 10 rows, from 2024-01-07 to 2024-03-10")
    expect(form.get_by_label("Counts column")).to_contain_text("<img_src=x>_$x$")

    form.get_by_label("The counts are").select_option(index=1)
    form.get_by_label("Noise").select_option(label="Poisson")
    form.get_by_label("Susceptibles").fill("9990")
    form.get_by_role("button", name="Fit", exact=True).click()
    estimate = form.get_by_role("row", name="Reproduction number").get_by_role("cell").first
    expect(estimate).to_have_text("2")  # the outbreak's true value, to three figures
    expect(form.get_by_role("img", name="Three panels")).to_be_visible()
    form.get_by_text("Show the script").click()
    expect(form.locator("pre")).to_contain_text("""of.read_data("Zoë's cases.csv", decimal=".")""")
    expect(form.locator("mjx-container")).to_have_count(0)
