import html
import json
import os
import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import bayes_tfr as bt
from bayes_tfr.output import report, style
from bayes_tfr.output.cohort_plots import cohort_figure
from bayes_tfr.output.fan import fan_figure

pytestmark = pytest.mark.filterwarnings("error", "ignore::bayes_tfr.BayesTFRWarning")
NAME = '<b>x</b> $5 "{{ 7 * 7 }}"'
COMMAND = "bayes-tfr forecast 'a<i>.csv' --out results"
WIDTHS = (375, 1100)


def text_of(page):
    body = re.sub(r"<style>.*?</style>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


@pytest.fixture(scope="module")
def picture(lee):
    return style.to_png(fan_figure([fit.forecast() for fit in lee]))


@pytest.fixture(scope="module")
def pages(lee, freeze, pool, norway, picture):
    odd = norway.rename(NAME)
    odd.attrs = {"source": "<i>my file</i>", "notes": ["<u>a note</u>"]}
    doubtful = bt.Naive(sigma=0.001).fit(odd, seed=1)
    periods, cohorts = [fit.forecast(2050) for fit in lee], [fit.forecast() for fit in freeze]
    italy = [fit.forecast(2040).select("Italy") for fit in pool]
    digests = [
        report.digest(periods, lee[0].check()),
        report.digest([doubtful.forecast(2050)], doubtful.check()),
        report.digest(italy, None),
    ]
    digests = json.loads(json.dumps(digests, allow_nan=False))
    backtest = bt.backtest(odd, ["walk", bt.LeeARMA(upper=1.9)], methods="plugin", seed=1)
    return {
        "period": report.location_report(periods, lee[0].check(), picture, COMMAND),
        "plugin": report.location_report(periods[1:], lee[1].check(), picture, COMMAND),
        "odd": report.location_report([doubtful.forecast(2022)], doubtful.check(), picture, COMMAND),
        "pool": report.location_report(italy, None, picture, COMMAND),
        "cohort": report.location_report(
            cohorts, freeze[0].check(), style.to_png(cohort_figure(cohorts)), COMMAND
        ),
        "overview": report.overview_report(
            digests, {"<s>lost</s>": "Too few years."}, COMMAND, {"Norway": picture}
        ),
        "backtest": report.backtest_report(backtest, COMMAND),
    }


def test_the_report_leads_with_the_forecast_and_keeps_its_order(pages, lee):
    text, row = text_of(pages["period"]), lee[0].forecast(2050).summary().loc[2050]
    ratio = bt.compare_intervals(*lee, 2050).loc[2050, "ratio"]
    parts = [
        f"The central forecast for 2050 is {row['q50']:.2f}.",
        f"95% chance of {row['q2.5']:.2f} to {row['q97.5']:.2f}",
        "checks against the data",
        "Bayesian against plug-in",
        f" {ratio:.2f} ",
        "Where the uncertainty comes from",
        "The priors, and what the data taught",
        "Ljung-Box",
        "UN World Population Prospects",
        COMMAND,
    ]
    at = 0
    for part in parts:
        at = text.index(part, at)


def test_the_status_tells_the_truth(pages):
    assert "Use with care. The model failed" in text_of(pages["odd"])
    assert "was not checked" in text_of(pages["pool"]) and "checks passed" not in text_of(pages["pool"])
    assert "Bayesian against" not in text_of(pages["plugin"])
    assert "the cohort born in 1980" in text_of(pages["cohort"])
    overview = text_of(pages["overview"])
    assert "1 location could not be forecast" in overview and "<s>lost</s> Too few years." in overview
    assert NAME in overview.partition("Failed checks (")[2].partition("Every forecast")[0]
    assert "Of 6 forecasts, 2 failed" in text_of(pages["backtest"])
    assert "The upper bound 1.9 is below" in text_of(pages["backtest"])


def test_a_users_text_stays_text(pages):
    for name in ("odd", "overview", "backtest"):
        assert NAME in text_of(pages[name]) and "<i>my file</i>" in text_of(pages[name])
    for page in pages.values():
        assert not re.search(r"<(b|i|u|s|script)>", page)
        assert not re.search(r"\b(nan|None|inf)\b", text_of(page))
        assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_an_overview_of_the_world_stays_small(lee, picture):
    entry = report.digest([fit.forecast() for fit in lee], lee[0].check())
    names = [f"Country {i}" for i in range(236)]
    page = report.overview_report(
        [entry | {"location": n} for n in names], {}, "", dict.fromkeys(names, picture)
    )
    assert page.count('role="img"') == 236 and len(page) < 600_000


def test_cohorts_with_nothing_to_forecast_still_get_a_report(freeze, picture):
    forecasts = [fit.forecast(cohorts=[1970], until_age=30) for fit in freeze]
    assert "nothing had to be forecast" in report.location_report(forecasts, None, picture, "")
    assert "Netherlands" in report.overview_report([report.digest(forecasts, None)], {}, "")


_HARNESS = """<script>
onload = () => document.body.textContent = JSON.stringify([...document.body.children].map(frame => {
  const page = frame.contentDocument, charts = [...page.querySelectorAll("svg[role]")];
  return {
    name: frame.name,
    heading: page.querySelector("h1")?.textContent,
    images: [...page.images].map(image => image.naturalWidth > 0 && image.clientWidth > 0),
    charts: charts.filter(chart => chart.checkVisibility()).map(chart => chart.getBBox().width > 0),
    requests: frame.contentWindow.performance.getEntriesByType("resource").map(entry => entry.name),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  };
}));
</script>"""


def open_in_chromium(pages, folder):
    """What Chromium finds in each page at both widths. It can reach only this test's own server."""
    frames = []
    for name, page in pages.items():
        (folder / f"{name}.html").write_text(page, encoding="utf-8")
        frames += [f'<iframe name="{name}" src="{name}.html" width="{width}"></iframe>' for width in WIDTHS]
    (folder / "index.html").write_text(f'<meta charset="utf-8">{_HARNESS}<body>{"".join(frames)}')
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync dump-dom"
    )
    flags = [f"--{flag}" for flag in flags.split()] + ["--disable-component-update", "--no-proxy-server"]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        f"--user-data-dir={folder / 'profile'}",
    ]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            command = ["chromium", *flags, f"http://127.0.0.1:{server.server_port}/index.html"]
            done = subprocess.run(command, capture_output=True, text=True, timeout=240, check=True)
        finally:
            server.shutdown()
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", done.stdout, re.DOTALL)[1]))


@pytest.mark.skipif(shutil.which("chromium") is None, reason="Chromium is not installed.")
def test_chromium_draws_every_figure_and_asks_for_nothing(pages, tmp_path):
    # The page's own policy would block a request, so each is also opened without it.
    policy = re.compile(r'<meta http-equiv="Content-Security-Policy"[^>]*>')
    unguarded = {f"{name}-unguarded": policy.sub("", page) for name, page in pages.items()}
    control = unguarded["period-unguarded"].replace("</main>", '<img src="absent.png"></main>')
    found = open_in_chromium(pages | unguarded | {"control": control}, tmp_path)
    assert len(found) == (2 * len(pages) + 1) * len(WIDTHS)
    assert any(page["requests"] and not all(page["images"]) for page in found if page["name"] == "control")
    for page in (page for page in found if page["name"] != "control"):
        assert page["images"] and all(page["images"]) and all(page["charts"]), page
        assert page["charts"] or page["name"].startswith("backtest"), page
        assert page["requests"] == [] and page["overflow"] <= 0, page
    assert {page["heading"] for page in found if page["name"] == "odd"} == {NAME}
