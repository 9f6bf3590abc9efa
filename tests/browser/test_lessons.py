import json
import sys

from playwright.sync_api import expect

from tests.browser.servers import free_port, running


def course(folder):
    """`kriging-kit lessons`, with a Jupyter of its own that asks the internet for nothing."""
    port = free_port()
    settings = {
        "ServerApp": {"allow_root": True, "ip": "127.0.0.1", "port": port},
        "IdentityProvider": {"token": "test"},
        "LabApp": {
            "expose_app_in_browser": True,
            "news_url": None,
            "extension_manager": "readonly",
            "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
        },
    }
    (folder / "CONFIG").mkdir()
    for name in ("server", "lab"):
        (folder / "CONFIG" / f"jupyter_{name}_config.json").write_text(json.dumps(settings))
    # JupyterLab 4.6.4's debugger throws after every cell of any notebook.
    page_settings = {"disabledExtensions": {"@jupyterlab/debugger-extension": True}}
    (folder / "CONFIG" / "labconfig").mkdir()
    (folder / "CONFIG" / "labconfig" / "page_config.json").write_text(json.dumps(page_settings))
    homes = {f"JUPYTER_{kind}_DIR": str(folder / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    command = [sys.executable, "-m", "kit", "lessons", str(folder / "course"), "--no-browser"]
    return running(command, port, homes)


def test_the_command_opens_a_lesson_with_formulas_answers_and_widgets(visitor, tmp_path):
    page = visitor.page
    page.set_viewport_size({"width": 1366, "height": 3000})
    with course(tmp_path) as address:
        page.goto(f"{address}/?token=test")
        page.get_by_text("| Idle").wait_for()
        page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
        expect(page.locator("mjx-container").first).to_be_visible()
        expect(page.locator("mjx-merror")).to_have_count(0)
        expect(page.get_by_role("img", name="Map of dayx (nSv/h)")).to_be_visible()
        expect(visitor.image.first).to_be_visible()

        answer = page.locator(".jp-RenderedMarkdown details").first
        expect(answer.locator("p")).to_be_hidden()
        answer.locator("summary").click()
        expect(answer.locator("strong").first).to_be_visible()
        page.goto("about:blank")
