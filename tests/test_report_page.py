"""report.html, the MultiQC file and the notebook view, for every command that reports."""

import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ngsfix
from ngsfix.io.outputs import Outputs
from ngsfix.report.axes import Axis
from ngsfix.report.charts import PLOT_HEIGHT, PLOT_WIDTH, Series, chart
from ngsfix.report.files import write_reports
from support import SAMPLES, random_genome, sample_reads

pytestmark = pytest.mark.filterwarnings("ignore::ngsfix.NgsfixWarning")

ODD_NAME = "<img src=x>&amp;\"'\udcff" + "long" * 30 + ".fq"
BROWSERS = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
BROWSER = next(filter(None, map(shutil.which, BROWSERS)), None)
FIGURES = {
    "correct": [
        "K-mer spectrum",
        "Claimed and learned quality",
        "What each cycle holds",
        "Edits by cycle",
        "Substitutions",
    ],
    "spectrum": ["K-mer spectrum"],
    "cluster": ["Clusters by threshold", "Rank abundance", "Levels"],
    "basecall": ["Quality by cycle", "Calls of Q30 or more", "Phasing", "Crosstalk"],
}


def sample(command):
    return json.loads((SAMPLES / f"{command}-report-1.json").read_text())


def rendered(folder, content):
    with Outputs() as outputs:
        write_reports(outputs, folder, content["command"], content)
    return (folder / "report.html").read_text(), json.loads(
        (folder / "ngsfix_mqc.json").read_text()
    )


def facts(page):
    return dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", page))


def figures(page):
    return re.findall(r"<figure><h2>(.*?)</h2>", page)


def drawn(markup, style):
    """The points of each mark of one style, as shares of the plot's width and height."""
    paths = ElementTree.fromstring(markup.split("</svg>")[0] + "</svg>").iter("path")
    numbers = [re.findall(r"-?[\d.]+", p.get("d")) for p in paths if p.get("class") == style]
    return [
        [
            (round(float(x) / PLOT_WIDTH, 2), round(1 - float(y) / PLOT_HEIGHT, 2))
            for x, y in zip(some[::2], some[1::2], strict=True)
        ]
        for some in numbers
    ]


@pytest.mark.parametrize("command", FIGURES)
def test_a_stored_report_makes_a_small_page_that_needs_nothing_else(tmp_path, command):
    content = sample(command)
    page, multiqc = rendered(tmp_path, content)
    assert content["format"] == 1
    # The stored correction is from before cycles were looked at.
    assert figures(page) == [name for name in FIGURES[command] if name != "What each cycle holds"]
    assert facts(page)["Reads"] == f"{content['reads']:,}"
    assert len(page) < 30_000
    assert not re.search(r"<script|<link|src=|href=|url\(|\bnan\b", page)
    ((_, row),) = multiqc["data"].items()
    assert (row["reads"], list(row)) == (content["reads"], list(multiqc["headers"]))


@pytest.mark.parametrize("command", ["correct", "spectrum", "cluster"])
@pytest.mark.parametrize("depth", [0, 0.1, 20])
def test_a_result_shows_what_its_page_does(tmp_path, command, depth):
    (tmp_path / "s_R1.fastq").write_bytes(sample_reads(random_genome(3000), depth).fastq())
    result = getattr(ngsfix, command)(tmp_path / "s_R1.fastq", tmp_path / "out")
    page, shown = (tmp_path / "out/report.html").read_text(), result._repr_html_()
    assert (facts(shown), figures(shown)) == (facts(page), figures(page))
    assert facts(page)["Reads"] == f"{30 * depth:.0f}"
    assert depth < 20 or figures(page) == FIGURES[command]
    assert all(html.escape(warning) in page for warning in getattr(result, "warnings", ()))
    assert list(json.loads((tmp_path / "out/ngsfix_mqc.json").read_text())["data"]) == ["s_R1"]


def test_reads_corrected_in_memory_show_their_report():
    assert facts(ngsfix.correct_reads(["ACGT", "GG"])._repr_html_())["Reads"] == "2"


def test_the_numbers_of_a_correction(tmp_path):
    counts = {"reads": 2000, "reads_changed": 500, "bases": 100_000, "bases_changed": 1234}
    content = sample("correct") | counts | {"substitutions": {"A>G": 1200, "N>T": 34}}
    page, multiqc = rendered(tmp_path / "liver", content | {"inputs": ["standard input"]})
    assert list(facts(page).values())[:4] == ["2,000", "25.0%", "1,234", "1.234%"]
    cells = re.findall(r'<td style="[^"]*">(.*?)</td>', page)
    assert cells == ["0", "0", "1,200", *["0"] * 16, "34"]
    assert multiqc["data"]["liver"]["reads_changed"] == 25


def test_phasing_is_drawn_as_templates_fall_out_of_step(tmp_path):
    content = sample("basecall")
    tile = content["tiles"][0] | {"phasing": 0.2, "prephasing": 0.1}
    page, _ = rendered(tmp_path, content | {"tiles": [tile], "cycles": 2})
    lines = drawn(page.split("<h2>Phasing</h2>")[1], "line")
    assert [[y for _, y in line] for line in lines] == [[0.7, 0.53], [0.2, 0.32], [0.1, 0.15]]


def test_points_land_where_the_axes_say():
    series = Series("s", [0, 1, 10, 100], [5, 0, 20, 90])
    markup = chart([series], Axis("x", log=True), Axis("y", top=40))
    assert drawn(markup, "line") == [[(0, 0), (0.5, 0.5), (1, 1)]]


def test_a_chart_does_not_grow_with_its_data():
    values = range(20_000)
    assert len(chart([Series("s", values, values)], Axis("x"), Axis("y"))) < 6000


@given(st.lists(st.floats(1e-3, 1e12), max_size=3), st.booleans(), st.booleans(), st.booleans())
def test_ticks_are_few_and_enclose_the_values(values, log, whole, from_zero):
    values = [float(f"{value:.6g}") for value in values]
    axis = Axis("", log, whole, from_zero)
    ticks = axis.ticks(values)
    assert 2 <= len(ticks) <= 8
    assert all(-1e-6 <= axis.place(value, ticks) <= 1 + 1e-6 for value in values)


def with_odd_names(command):
    names = {"inputs": [ODD_NAME] * 30, "samples": [{"name": ODD_NAME}], "warnings": [ODD_NAME]}
    return sample(command) | names | {"outputs": [ODD_NAME]}


@pytest.mark.parametrize("command", FIGURES)
def test_names_stay_text(tmp_path, command):
    page, multiqc = rendered(tmp_path, with_odd_names(command))
    assert "<img" not in page
    assert r"&lt;img src=x&gt;&amp;amp;&quot;&#x27;\udcff" in page
    assert re.fullmatch(r"\N{WORD JOINER}\w+", *multiqc["data"])


MEASURE = """<script>onload = () => document.body.textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page, title, width}) => {
    const all = selector => [...page.querySelectorAll(selector)];
    const sticksOut = label => {
      const [inner, outer] = [label, label.ownerSVGElement].map(e => e.getBoundingClientRect());
      return inner.left < outer.left - 1 || inner.right > outer.right + 1
        || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
    };
    return {
      command: title, width: +width, needed: page.documentElement.scrollWidth,
      columns: new Set(all("figure").map(figure => figure.offsetLeft)).size,
      smallest: Math.min(...all("svg").map(svg => svg.clientWidth)),
      cut: all("text").filter(sticksOut).map(label => label.textContent),
      images: page.images.length, heading: page.querySelector(".soft").innerText,
    };
  }))</script>"""


@pytest.mark.skipif(BROWSER is None and "CI" not in os.environ, reason="no Chromium is installed")
def test_the_pages_fit_a_desktop_and_a_phone_in_chromium(tmp_path):
    assert BROWSER, "CI must install Chromium"
    frames = ""
    for command in FIGURES:
        rendered(tmp_path / command, with_odd_names(command))
        for width in (1200, 360):
            frames += f'<iframe src="{command}/report.html" title={command} width={width}></iframe>'
    (tmp_path / "all.html").write_text(frames + MEASURE)
    flags = (
        "--headless --no-sandbox --disable-gpu --hide-scrollbars --allow-file-access-from-files "
        "--disable-background-networking --disable-component-update --no-first-run --dump-dom"
    )
    offline = "--host-resolver-rules=MAP * ~NOTFOUND"
    command = [BROWSER, *flags.split(), offline, f"--user-data-dir={tmp_path / 'profile'}"]
    done = subprocess.run(
        [*command, (tmp_path / "all.html").as_uri()], capture_output=True, timeout=300, check=True
    )
    pages = json.loads(
        html.unescape(re.search(r"<body>(.*)</body>", done.stdout.decode(), re.S)[1])
    )
    assert len(pages) == 8
    for page in pages:
        assert (page["needed"], page["cut"], page["images"]) == (page["width"], [], 0)
        assert page["columns"] == min(len(FIGURES[page["command"]]), 1 + (page["width"] > 360))
        assert page["smallest"] > 300
        assert page["heading"].startswith("<img src=x>&amp;")
