import nbformat
from playwright.sync_api import expect

from tests.browser.servers import jupyterlab

CELLS = [
    "import kit\nstudy = kit.Study(kit.datasets.sic2004(), bins=kit.LagBins(20e3, 500e3))",
    "kit.StationMap(study)",
    "kit.VariogramFitter(study)",
    "kit.TrendBiasEditor(study)",
    "kit.ValidationPlots(study)",
    "study.selected = {838}",
]


def test_widgets_in_separate_cells_follow_each_other(visitor, tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(c) for c in CELLS])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "tour.ipynb")
    page = visitor.page
    page.set_viewport_size({"width": 1366, "height": 3000})
    with jupyterlab(tmp_path, "jupyterlab", tmp_path) as address:
        page.goto(f"{address}/lab/tree/tour.ipynb?token=test")
        page.get_by_text("| Idle").wait_for()
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        expect(page.locator(".kit-tag")).to_have_text("838")
        scores = page.locator(".kit-table tr", has_text="Kriging")
        fitted_scores, fitted_map = scores.text_content(), visitor.image.get_attribute("src")

        visitor.drag_handle("range", right=-400)
        expect(scores).not_to_have_text(fitted_scores)
        expect(visitor.image).not_to_have_attribute("src", fitted_map)
        visitor.press("Exclude")
        expect(page.get_by_text("199 stations")).to_be_visible()
        page.goto("about:blank")
