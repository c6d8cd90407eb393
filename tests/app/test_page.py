"""The page, in a real browser."""

import http.client
import re
import shutil
import socket
import tomllib

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from botorch_mmbo.cli import main
from botorch_mmbo.table import read_table, suggest
from examples.simulate_coupling import simulate
from tests.app.driver import wait_until
from tests.helpers import DATA, needs_data
from tests.table.test_folder import SPACE, TABLE

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::botorch_mmbo.table.TableWarning")]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "campaign").mkdir()
    return tmp_path / "campaign"


@pytest.fixture
def campaign(folder):
    (folder / "space.toml").write_text(SPACE)
    (folder / "runs.csv").write_text(TABLE)
    return folder


def same_batch_as_the_command(tab, folder, size):
    """Asks both, and returns the page's download."""
    runs = [str(folder / "runs.csv")] if (folder / "runs.csv").exists() else []
    (out := folder.parent / "command.csv").unlink(missing_ok=True)
    options = ["--space", str(folder / "space.toml"), "--batch-size", str(size), "--out", str(out)]
    assert main(["suggest", *runs, *options]) == 0
    tab.ask_for(size)
    batch, expected = pd.read_csv(tab.download("Download CSV", folder.parent / "page.csv")), pd.read_csv(out)
    expected = expected.drop(columns="well", errors="ignore")
    pd.testing.assert_frame_equal(batch[expected.columns], expected)
    expect(tab.page.locator(".plate td[title]")).to_have_count(size)
    return batch


def test_from_nothing_through_three_plates_to_a_recipe(folder, start, open_tab, tmp_path):
    tab, rng = open_tab(start()), np.random.default_rng(0)
    tab.visit("/")
    tab.button("Start from nothing").click()
    tab.arrive("/setup")
    tab.save_form("Add an input", {"Name": "catalyst", "Or its levels": "Pd-A\nPd-B\nNi-C"})
    tab.button("Add an input").click()
    tab.fill({"Name": "temperature", "Lowest": 50, "Highest": 120, "Step": "five"})
    tab.button("Save").click()
    expect(tab.page.locator(".q-field--error")).to_have_text(re.compile("Step.*must be a number above 0, not 'five'"))
    tab.fill({"Step": 5})
    tab.button("Save").click()
    expect(tab.page.get_by_role("dialog")).to_have_count(0)
    tab.save_form("Add an input", {"Name": "loading", "Lowest": "0,5", "Highest": 3, "Step": 0.1})
    tab.save_form("Add an input", {"Name": "hours", "Or its levels": "2\n4\n8\n16"})
    tab.save_form("Add an outcome", {"Name": "yield", "Goal": ["Maximise"]}, {"Lowest possible": 0})
    tab.save_form("Add an outcome", {"Name": "cost", "Goal": ["Minimise"]})
    tab.save_form("Add a written rule", {"Rule": "loading * hours <= 40"})
    tab.save_form("Add a forbidden combination", {"catalyst": ["Ni-C"], "temperature: at least": 110})
    assert tomllib.loads((folder / "space.toml").read_text()) == {
        "format": 1,
        "plate": "plate",
        "inputs": {
            "catalyst": {"levels": ["Pd-A", "Pd-B", "Ni-C"]},
            "temperature": {"range": [50, 120], "step": 5},
            "loading": {"range": [0.5, 3], "step": 0.1},
            "hours": {"levels": [2, 4, 8, 16]},
        },
        "outcomes": {"yield": {"goal": "maximize", "range": [0, np.inf]}, "cost": {"goal": "minimize"}},
        "constraints": [{"rule": "loading * hours <= 40"}],
        "forbidden": [{"catalyst": ["Ni-C"], "temperature": {"min": 110}}],
    }

    typed = simulate(same_batch_as_the_command(tab, folder, 8), rng)
    tab.open_results()
    for name in ("yield", "cost"):
        expect(tab.cell(2, name)).to_be_focused()
        for value in typed[name]:
            tab.enter(value)
    wait_until(lambda: read_table(folder / "runs.csv")["cost"].count() == 8)

    pasted = simulate(same_batch_as_the_command(tab, folder, 8), rng)
    tab.open_results()
    tab.paste(pasted[["cost", "yield"]].to_csv(sep="\t", index=False))
    tab.sees("Of those, 0 wait")

    same_batch_as_the_command(tab, folder, 8)
    brought = simulate(pd.read_excel(tab.download("Download XLSX", tmp_path / "plate.xlsx")), rng)
    brought[::-1].to_excel(tmp_path / "plate.xlsx", index=False)
    tab.open_results()
    tab.upload("Bring back a filled sheet", tmp_path / "plate.xlsx")
    tab.sees("Took the results of 8 runs")
    names = ["plate", "well", "catalyst", "temperature", "loading", "hours", "yield", "cost"]
    whole = pd.concat([typed, pasted, brought], ignore_index=True)[names]
    pd.testing.assert_frame_equal(pd.read_csv(folder / "runs.csv")[names], whole, check_dtype=False)

    expect(tab.answer("/answers")).to_contain_text("depends on what matters most")
    tab.page.get_by_role("slider", name="Weight of yield").focus()
    for delay in range(0, 60, 5):  # so that some presses come while another is being saved
        tab.page.keyboard.press("ArrowRight", delay=delay)
    tab.sees("by your weights (yield 7, cost 1)")
    result = suggest(folder / "runs.csv", space=folder / "space.toml")
    best = result.recommended.iloc[0]
    expect(tab.answered()).to_contain_text(f"is catalyst {best['catalyst']}, temperature {best['temperature']},")

    expect(tab.answer("/answers/front").locator("tbody tr")).to_have_count(len(result.front))
    expect(tab.answer("/answers/effects")).to_contain_text(f"{result.effects['yield'].max():.0%}")
    expect(tab.answer("/answers/go-on")).to_contain_text("should improve your best trade-offs")
    expect(tab.page.locator(".js-plotly-plot")).to_have_count(2)
    tab.answer("/answers/predict")
    tab.fill({"catalyst": ["Pd-B"], "temperature": "hot", "loading": 1, "hours": 4})
    tab.button("Predict").click()
    expect(tab.page.locator(".q-field--error")).to_have_text(re.compile("temperature.*hot is not a number"))
    tab.fill({"temperature": 90})
    tab.button("Predict").click()
    own = result.predict(pd.DataFrame([{"catalyst": "Pd-B", "temperature": 90, "loading": 1, "hours": 4}]))
    expect(tab.page.locator(".answer tbody")).to_contain_text(f"{own['yield (predicted)'][0]:g}")
    assert "Recommended recipes" in tab.download("Download the report", tmp_path / "report.html").read_text("utf-8")


@needs_data
def test_from_a_real_table_to_a_recipe(folder, start, open_tab):
    shutil.copy(DATA / "reizman_suzuki_case_4.csv", original := folder.parent / "suzuki.csv")
    tab = open_tab(start())
    tab.visit("/")
    tab.upload("Open a table", original)
    tab.sees("a copy of the values in")
    tab.button("Check the columns").click()
    tab.arrive("/columns")
    expect(tab.page.get_by_role("row", name="NAME")).to_contain_text("not used: bookkeeping")
    tab.set_role("ton", "Maximise")
    tab.set_role("yld", "Maximise")
    tab.set_role("t_res", "Not used")
    assert same_batch_as_the_command(tab, folder, 6)["t_res"].isna().all()
    tab.open_results()
    tab.paste("20\t50\nFAILED\n<1\t2\nLOST\n30\t60\n31\t61\n")
    tab.sees("Of those, 0 wait")
    expect(tab.answer("/answers")).to_contain_text("For the best yld: catalyst")
    assert read_table(folder / "runs.csv")["ton"].tolist()[-6:] == [20, "FAILED", "<1", "LOST", 30, 31]
    assert original.read_bytes() == (DATA / "reizman_suzuki_case_4.csv").read_bytes()


def test_no_result_is_lost(campaign, start, open_tab):
    def gloss():
        return pd.read_csv(campaign / "runs.csv", dtype=str, na_filter=False)["gloss"].tolist()[5:]

    server = start()
    one, other = open_tab(server), open_tab(server)
    one.open_results()
    other.open_results()
    one.enter("abc")
    expect(other.cell(7, "gloss")).to_have_class(re.compile(r"\bbad\b"))
    other.sees("abc is not a number")
    other.enter(77)
    expect(one.cell(7, "gloss")).to_have_text("77")
    one.enter(12)
    one.page.reload()
    expect(one.cell(8, "gloss")).to_have_text("12")
    one.cell(2, "gloss").click()
    one.enter(99)
    one.sees("That replaced 10 in row 2")
    one.button("Undo").click()
    expect(one.cell(2, "gloss")).to_have_text("10")

    server.kill()
    assert gloss() == ["77", "12", ""]
    (campaign / "runs.csv").write_text(TABLE.replace("A3,A,20,,", "A3,A,20,11,"))  # a spreadsheet's older version
    tab = open_tab(start())
    tab.open_results()
    tab.sees("lacks runs or results that this page saved in rows 7, 8")
    tab.button("Put them back").click()
    expect(tab.cell(7, "gloss")).to_have_text("77")
    assert gloss() == ["77", "12", "11"]


def test_a_result_reaches_its_run_though_the_table_is_sorted_while_it_is_typed(campaign, start, open_tab):
    tab = open_tab(start())
    tab.open_results()
    tab.page.keyboard.type("7")
    read_table(campaign / "runs.csv").sort_values("heat", kind="stable").to_csv(campaign / "runs.csv", index=False)
    tab.sees("The table was changed elsewhere")
    tab.enter(5)
    expect(tab.cell(9, "gloss")).to_have_text("75")
    assert read_table(campaign / "runs.csv").query("gloss == 75")["heat"].tolist() == [70]
    expect(tab.cell(3, "gloss")).to_be_focused()  # on the run that was next
    tab.page.keyboard.press("ControlOrMeta+z")
    expect(tab.cell(9, "gloss")).to_have_text("")


def test_an_arrow_closes_a_cell_and_a_new_plate_is_taken_back_alone(campaign, start, open_tab):
    read_table(campaign / "runs.csv").assign(plate=[1] * 5 + [2] * 3).to_csv(campaign / "runs.csv", index=False)
    tab = open_tab(start())
    tab.open_results()
    for key in ("1", "7", "ArrowRight", "3", "ArrowDown", "4", "ArrowLeft", "9", "ArrowUp"):
        tab.page.keyboard.press(key, delay=15)
    for key in ("F2", "ArrowLeft", ".", "Enter"):
        tab.page.keyboard.press(key, delay=50)
    expect(tab.cell(7, "gloss")).to_have_text("1.7")
    wait_until(lambda: read_table(campaign / "runs.csv")[["gloss", "haze"]][5:7].values.tolist() == [[1.7, 3], [9, 4]])

    tab.ask_for(4, waiting=5)
    tab.button("Take back plate 3").click()
    tab.button("Take back").click()
    tab.sees("1 run to do")
    assert read_table(campaign / "runs.csv")["plate"].tolist() == [1] * 5 + [2] * 3


def test_undo_takes_back_the_last_step_and_no_other(campaign, start, open_tab, tmp_path):
    (sheet := tmp_path / "second reading.csv").write_text("well,gloss,haze\nA3,31,3\n")
    tab = open_tab(start())
    tab.open_results()
    tab.enter(5)
    tab.sees("Of those, 2 wait")
    tab.upload("Bring back a filled sheet", sheet)
    tab.sees("into row 9. If that is wrong, press Undo.")
    tab.button("Add a run").click()
    tab.button("Cancel").press("ControlOrMeta+z")  # not behind a form
    tab.fill({"resin": ["B"], "heat": 33, "gloss": 1})
    tab.button("Save").click()
    expect(tab.page.get_by_role("dialog")).to_have_count(0)
    for row in (10, 9):
        tab.button("Undo").click()
        tab.sees(f"Undid the change to row {row}.")
    assert tab.page.evaluate("document.activeElement === document.body")  # neither Undo nor a finished run
    tab.cell(8, "gloss").click()
    tab.enter(6)
    tab.sees("Of those, 1 wait")
    tab.button("Undo").click()
    tab.sees("Undid the change to row 8.")
    tab.enter(7)  # where the cursor was
    wait_until(lambda: read_table(campaign / "runs.csv")["gloss"].fillna(0).tolist() == [10, 20, 30, 40, 50, 5, 0, 7])


def test_a_double_click_counts_once(campaign, start, open_tab):
    tab = open_tab(start())
    tab.visit("/setup")
    tab.button("Remove gloss").click()
    expect(tab.button("Remove gloss")).to_have_count(0)
    tab.page.mouse.down(click_count=2)  # on the next outcome's button, which has moved up
    tab.page.mouse.up(click_count=2)
    tab.save_form("Add an outcome", {"Name": "cost"})
    assert list(tomllib.loads((campaign / "space.toml").read_text())["outcomes"]) == ["haze", "cost"]


def test_it_works_by_keyboard_and_users_text_stays_text(folder, start, open_tab):
    def go_to(name):
        for _ in range(60):
            keys.press("Tab")
            if name == tab.page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.innerText"):
                return
        pytest.fail(f"Tab does not reach {name}.")

    def press(name):
        go_to(name)
        keys.press("Enter")

    def add(noun, name, **texts):
        press(f"Add an {noun}")
        expect(tab.page.get_by_label("Name")).to_be_focused()
        keys.type(name)
        for label, text in texts.items():
            go_to(label)
            keys.type(text, delay=50)
        press("Save")
        expect(tab.page.get_by_role("dialog")).to_have_count(0)
        expect(tab.button(f"Add an {noun}")).to_be_focused()

    tab, markup = open_tab(start()), "<img src=x onerror=window.ran=1>{{7*7}}"
    keys = tab.page.keyboard
    tab.visit("/")
    press("Start from nothing")
    tab.arrive("/setup")
    add("input", markup, Lowest="0", Highest="9")
    add("outcome", ":window.ran=1", Goal="Max")
    press("Go on to the batch")
    tab.arrive("/batch")
    press("Choose the batch")
    tab.sees("8 runs to do")
    press("Enter the results")
    tab.arrive("/results")
    expect(tab.page.locator(".ag-cell-focus")).to_be_focused()
    for value in range(8):
        tab.enter(value)
    tab.sees("Of those, 0 wait")
    press("See the answers")
    tab.arrive("/answers")
    expect(tab.answered()).to_contain_text(f"the best recipe to scale up is {markup}")
    for path in ("/columns", "/setup", "/results", "/answers/front", "/answers/effects", "/answers/predict"):
        tab.visit(path)
        tab.sees(markup)
        assert tab.page.evaluate("window.ran") is None and not tab.page.locator("img[src=x]").count()


def test_no_control_moves_while_it_is_aimed_at(campaign, start, open_tab):
    tab = open_tab(start())
    tab.page.add_init_script("""
        window.moved = [];
        const note = (element) => element.querySelector(".q-field, .q-item") && moved.push(element.className);
        addEventListener("transitionrun", (event) => /transform|height/.test(event.propertyName) && note(event.target));
        const { animate } = Element.prototype;
        Element.prototype.animate = function (...options) {
          note(this);
          return animate.apply(this, options);
        };
    """)
    tab.visit("/setup")
    tab.save_form("Add an outcome", {"Name": "cost", "Goal": ["Minimise"]}, {"Lowest possible": 0})
    assert tab.page.evaluate("window.moved") == []


def test_only_its_own_page_is_answered(campaign, start):
    def status(path="/results", **headers):
        connection = http.client.HTTPConnection(host, timeout=120)
        try:
            connection.request("GET", path, headers={name.replace("_", "-"): text for name, text in headers.items()})
            with connection.getresponse() as response:
                return response.status
        finally:
            connection.close()

    address = start().address
    host = address.removeprefix("http://")
    assert host.startswith("127.0.0.1:")
    assert status() == status(Origin=address, Sec_Fetch_Site="same-origin") == 200
    assert status(Host="other.test") == status(Origin="http://other.test") == status(Sec_Fetch_Site="cross-site") == 403
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
    upgrade |= {"path": "/_nicegui_ws/socket.io/?EIO=4&transport=websocket", "Sec_WebSocket_Key": "A" * 22 + "=="}
    assert (status(Origin=address, **upgrade), status(Origin="http://other.test", **upgrade)) == (101, 403)
    assert status("/runs.csv") == 404


def test_a_port_that_is_taken_is_named(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["app", str(tmp_path / "new"), "--port", str(port), "--no-browser"]) == 2
    assert f"Port {port} cannot be used" in capsys.readouterr().err
