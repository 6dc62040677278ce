"""Whole analyses, by clicks. Each test is one sitting, as a server takes seconds to start."""

import http.client
import runpy
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from browser import User, workbench
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
EXAMPLES = Path(__file__).parents[2] / "examples"
DROP = """([name, text, size]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    if (size) Object.defineProperty(dataTransfer.files[0], "size", { value: size });
    const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
    document.querySelector("nav").dispatchEvent(event);
}"""


def edit_grid(user, parameter, pattern, first_cell=None):
    user.page.get_by_role("radio", name=parameter, exact=True).check()
    expect(user.page.locator(f".rc-grid table[data-of={parameter}]")).to_be_visible()
    user.presses(pattern)
    user.sees("#grid_notation", f"{parameter}({ {'Interval': 't', 'Common': '.'}[pattern] })")
    if first_cell:
        user.page.locator(".rc-grid input").first.fill(first_cell)
        user.sees("#grid_notation", f"{parameter}(grid([{first_cell},")


def add_from_grid(user, name):
    user.page.fill("#grid_name", name)
    user.presses("Add to the list")
    user.page.wait_for_function(f"() => document.getElementById('list').value.includes('{name}:')")


def test_surph_analyses_are_saved_reopened_and_scripted(browser, reference, tmp_path, capsys):
    with workbench(str(reference / "turbine.dat")) as address:
        user = User(browser, address)
        user.goes_to("Models", "Grid")
        edit_grid(user, "lambda", "Common")
        edit_grid(user, "p", "Interval")
        edit_grid(user, "S", "Interval")
        add_from_grid(user, "H0")
        edit_grid(user, "S", "Interval", first_cell="9")
        add_from_grid(user, "H1P")
        user.runs(finished=2)
        user.goes_to("Results", "Tests")
        reduced, general, statistic, df, *_ = user.row("#tests", "H1P")
        assert (reduced, general, df) == ("H0", "H1P", "1")
        assert float(statistic) == pytest.approx(29.63, abs=0.005)
        user.goes_to("Estimates")
        user.page.fill("#derive_expression", "S[g=treatment,time=1] / S[g=control,time=1]")
        user.presses("Estimate it")
        assert float(user.row("#derived", "S[g=")[1]) == pytest.approx(0.896, abs=5e-4)

        user.opens(EXAMPLES / "river.dat")
        user.goes_to("Results", "Tests")
        user.presses("Run ANODEV")
        anodev = user.row("#studied", "full covariate model")
        project = user.downloads("Save project", tmp_path)
        assert not user.faults

    with workbench() as address:
        user = User(browser, address)
        user.opens(project, "river.dat")
        user.goes_to("Results", "Tests")
        assert user.row("#studied", "full covariate model") == anodev
        user.page.select_option("#dataset", label="turbine.dat")
        assert user.row("#tests", "H1P")[2] == statistic
        user.goes_to("Ranking")
        user.row("#ranking", "H1P")
        ranking = pd.read_csv(
            user.downloads(user.page.locator("#ranking a", has_text="csv"), tmp_path)
        )
        zipfile.ZipFile(user.downloads("Python script", tmp_path)).extractall(tmp_path / "out")

    made = runpy.run_path(str(tmp_path / "out" / "analysis.py"))
    by_kind = {name.partition("_")[0]: own for name, own in made.items()}
    assert by_kind["ranking"].table["aicc"].tolist() == pytest.approx(
        ranking["aicc"].tolist(), abs=1e-6
    )
    assert f"{by_kind['anodev'].table['f'][1]:.3f}" == anodev[4]
    assert by_kind["derive"]["estimate"][0] == pytest.approx(0.896, abs=5e-4)
    assert "29.6" in capsys.readouterr().out


def status_of(address, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection(address.removeprefix("http://"))
    connection.request(
        method, path, headers={name.replace("_", "-"): own for name, own in headers.items()}
    )
    return connection.getresponse().status


def test_from_upload_to_report_past_bad_input(browser, tmp_path, file):
    with workbench() as address:
        user = User(browser, address)
        page = user.page
        user.opens(EXAMPLES / "walleye.csv")
        user.sees("#summary", "10,077 animals on 2 occasions")
        user.goes_to("Models")
        for box in ("#menu_0 input[value='c*t']", "#menu_0 input[value='c+t']"):
            page.check(box)
        user.presses("Add every combination to the list")
        expect(page.locator("#list")).to_have_value("p(c+t)\np(c*t)")
        user.runs("p(c+t)", "p(c*t)", "p(__import__('os').getpid())", "p(tme)", finished=2)
        user.sees("#problems_run", "Did you mean 'time'?")
        user.sees("#problems_run", "Fitting p(__import__")

        # Cancelling a long run leaves the page alive, and the results as they were.
        page.fill("#list", "p(c*t)")
        page.get_by_text("Priors and MCMC settings").click()
        page.fill("#mcmc_draws", "5000000")
        user.presses("Sample (MCMC)")
        user.sees("#status", "Sampling p(c*t)")
        user.goes_to("Results")
        assert "209,069" in user.row("#ranking", "p(c*t)")
        user.presses("Cancel")
        user.goes_to("Models")
        user.sees("#problems_run", "cancelled")

        page.evaluate(DROP, ["bad.csv", "ch,freq\n101,3\n111,two\n", 0])
        user.sees("#unread", "bad.csv, line 3")
        page.evaluate(DROP, ["huge.csv", "", 10**9])
        user.sees("#problems_open", "huge.csv is over 200 MB")
        user.opens(
            file("110 5 1 0.5;\n101 2 3 1.5;\n011 1 1 2.5;\n", "<img src=x onerror=alert(1)>.inp")
        )
        user.sees("#unread", 'the field "Groups"')
        page.fill("#read_groups", "<script>alert(2)</script>,=1+1")
        page.fill("#read_covariates", "$x_'\"")
        user.presses("Read again")
        user.sees("#summary", "Groups: <script>alert(2)</script> (8), =1+1 (5)")
        page.reload()
        user.sees("#summary", "<img src=x onerror=alert(1)>.inp: 13 animals")
        assert not user.dialogs
        page.select_option("#dataset", label="bad.csv")
        user.sees("#unread", "bad.csv")
        user.presses("Remove data set")
        expect(page.locator("#dataset option")).to_have_count(2)
        page.select_option("#dataset", label="walleye.csv")
        user.goes_to("Results", "Plots")
        picture = user.downloads(page.locator("#pictures a").first, tmp_path)
        assert picture.read_bytes().startswith(b"\x89PNG")
        page.goto(user.downloads("Report", tmp_path).as_uri())
        assert "209,069" in user.row("section", "p(c*t) theta(t)")
        user.sees("body", "Groups: <script>alert(2)</script> (8)")
        assert page.locator("img").first.evaluate("image => image.naturalWidth") > 500
        assert not user.faults
        assert all(own.startswith((address, "data:", "file:")) for own in user.requests)

        socket = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec_WebSocket_Version": "13"}
        socket["Sec_WebSocket_Key"] = "c2l4dGVlbiBsZXR0ZXJzIQ=="
        assert status_of(address, "/websocket/", Origin=address, **socket) == 101
        assert status_of(address, "/websocket/", Origin="http://other.invalid", **socket) == 403
        assert status_of(address, "/download/project.rcproj", Host="other.invalid") == 403
        assert status_of(address, Origin="null") == 403
        assert status_of(address, "/session/a/upload/b", "POST", Content_Length=str(10**9)) == 413


def test_a_family_from_a_plugin_is_offered_and_fitted(browser, monkeypatch):
    monkeypatch.setenv("RECAPTURE_PLUGIN", str(EXAMPLES / "poisson.py"))
    with workbench(str(EXAMPLES / "nests.csv")) as address:
        user = User(browser, address)
        user.sees("#summary", "60 rows")
        user.goes_to("Models")
        user.sees("#family option:checked", "Nest counts")
        user.runs("rate(habitat)", "rate(.)")
        user.goes_to("Results")
        assert user.row("#ranking", "rate(habitat)")[1] == "3"
        user.goes_to("Estimates")
        mean = pd.read_csv(EXAMPLES / "nests.csv").query("habitat == 'bog'")["nests"].mean()
        assert float(user.row("#estimates", "bog")[2]) == pytest.approx(mean, abs=1e-3)
        assert not user.faults
