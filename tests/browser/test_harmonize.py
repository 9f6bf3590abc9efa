import pandas as pd
from playwright.sync_api import expect

import kit
from tests.browser.servers import dashboard


def test_making_network_a_bias_changes_coefficients_and_map(visitor):
    with dashboard("--dashboard", "harmonize") as address:
        page = visitor.open(address).page
        classical = visitor.image.get_attribute("src")
        visitor.choose("network", "bias")
        for network, offset in kit.datasets.SIC2004_OFFSETS.items():
            cells = page.locator(".kit-table tr", has_text=network).locator("td")
            expect(cells.nth(2)).to_have_text("bias")
            estimate, sd = (float(cells.nth(k).inner_text().replace("−", "-")) for k in (3, 4))
            assert abs(estimate - offset) < 3 * sd
        expect(visitor.image).not_to_have_attribute("src", classical)

        visitor.choose("Layer", "Before and after")
        expect(page.locator(".kit-legend")).to_contain_text("Left of the line")
        halved = visitor.image.get_attribute("src")
        page.mouse.click(*visitor.point_in(".kit-map .noUi-base:visible", 0.2, 0.5))
        expect(visitor.image).not_to_have_attribute("src", halved)


def test_all_of_eurdep_works_with_its_one_station_countries(visitor, outside_data):
    path = outside_data / "eurdep_salted.csv"
    counts = pd.read_csv(path)["country"].value_counts()
    assert counts.iloc[-1] == 1
    with dashboard(path, "--dashboard", "harmonize") as address:
        page = visitor.open(address).page
        visitor.choose("country", "bias")
        expect(page.locator(".kit-table tr")).to_have_count(len(counts) + 2)
        expect(page.locator(".kit-legend")).to_contain_text("harmonized")
        visitor.press("Networks")
        visitor.await_page("Networks")
        expect(page.get_by_role("alert")).to_have_count(0)
