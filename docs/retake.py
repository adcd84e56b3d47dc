"""Run the tutorials, and put their present output and pictures in the manual.

    python docs/retake.py [engineer] [researcher] [report] [hedging] [paper] [network]

With no name it retakes them all. `report` shows what `make demo` last wrote. It needs the extra
`test`, bash and Chromium. A page's `text` block holds the output of the code just before it, or its
first paragraphs if a comment between the two says so.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import aohr_pyomo as aohr

DOCS = Path(__file__).resolve().parent
WIDTH = 100
EXAMPLE = re.compile(
    r"```(?P<language>sh|python)\n(?P<code>.*?)```\n"
    r"(?:\n(?:<!-- the first (?P<first>\d+) paragraphs? -->\n)?```text\n(?P<output>.*?)```\n)?",
    re.DOTALL,
)


def excerpt(output: str, paragraphs: str | None) -> str:
    """The output as a narrow terminal shows it."""
    lines = []
    for line in output.rstrip().splitlines():
        lines += textwrap.wrap(line, WIDTH) or [""]
    kept = "\n".join(lines).split("\n\n")
    if paragraphs:
        kept = kept[: int(paragraphs)]
    return "\n\n".join(kept) + "\n"


def rewrite(page: Path, language: str, run: Callable[[str], str]) -> None:
    """Run the page's blocks of one language in order, and replace the output shown for each."""

    def with_output(example: re.Match[str]) -> str:
        if example["language"] != language:
            return example[0]
        output = run(example["code"])
        if example["output"] is None:
            return example[0]
        before = example.string[example.start() : example.start("output")]
        return before + excerpt(output, example["first"]) + "```\n"

    page.write_text(EXAMPLE.sub(with_output, page.read_text("utf-8")), "utf-8")


def keep(picture: Path | io.BytesIO, name: str) -> None:
    """Save it with few colours, which makes the file a third of the size."""
    image = Image.open(picture).convert("RGB")
    image.thumbnail((1200, 2000), Image.Resampling.LANCZOS)
    image = image.quantize(96, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    image.save(DOCS / "pictures" / f"{name}.png", optimize=True)


def photograph(page: Path, name: str, part: str, from_top: bool = False) -> None:
    """The part of a page that a selector names, or the page from its top down to that part."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1000, "height": 700}, device_scale_factor=1.2)
        tab.goto(page.resolve().as_uri())
        element = tab.locator(part).first
        if from_top:
            box = element.bounding_box()
            clip = {"x": 0, "y": 0, "width": 1000, "height": box["y"] + box["height"] + 10}
            shot = tab.screenshot(clip=clip, full_page=True)
        else:
            shot = element.screenshot()
    keep(io.BytesIO(shot), name)


def engineer() -> None:
    """The engineer's tutorial, whose commands run in the folder `brook` once it exists."""
    shutil.copytree(DOCS.parent / "data", "data")
    brook = Path("brook")

    def run(code: str) -> str:
        script = 'set -e\naohr() { "$PYTHON" -m aohr_pyomo "$@"; }\n' + code
        return subprocess.check_output(
            ["bash", "-c", script],
            cwd=brook if brook.exists() else None,
            env=os.environ | {"PYTHON": sys.executable},
            text=True,
        )

    rewrite(DOCS / "tutorials/engineer.md", "sh", run)
    photograph(brook / "yield/yield.svg", "yield", "svg")
    photograph(brook / "results/report.html", "plan-report", "figure", from_top=True)
    photograph(brook / "results/report.html", "plan-drought", "#worst_drought")
    photograph(brook / "board/outlook.html", "outlook", "figure", from_top=True)


def researcher() -> None:
    """The researcher's tutorial."""
    names: dict[str, object] = {}

    def run(code: str) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        return printed.getvalue()

    rewrite(DOCS / "tutorials/researcher.md", "python", run)
    keep(Path("mismatch.png"), "mismatch")
    keep(Path("ranking.png"), "ranking")


def report() -> None:
    """The picture in the README."""
    photograph(DOCS.parent / "aohr-out/report.html", "report", "table", from_top=True)


def hedging() -> None:
    """An illustrative rule's release from each zone, for the derivation."""
    demand, capacity = 20, 100
    rule = aohr.make_rule(
        "aohr",
        curves=[[60] * 12, [30] * 12],
        rationing=[0.75, 0.45],
        storage_penalties=[50, 60, 70],
        shortage_penalties=[120, 140],
    )
    water = np.linspace(0, 95, 381)
    figure = Figure(figsize=(7.5, 3.4), dpi=130, layout="constrained")
    axes = figure.subplots()
    axes.plot(water, np.minimum(water, demand), ":", color="0.3", label="standard operating policy")
    for zone, storage, style in ((1, 70, "-"), (2, 45, "--"), (3, 15, "-.")):
        releases = [rule.release(0, storage, available, demand, capacity) for available in water]
        axes.plot(water, releases, style, label=f"hedging, from zone {zone}")
    axes.set(xlabel="Available water, W", ylabel="Release, R", xlim=(0, 95), ylim=(0, 22))
    axes.set_title("Demand 20, curves at 60 and 30, factors 0.75 and 0.45", loc="left", size=10)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig("hedging.png")
    keep(Path("hedging.png"), "hedging-rule")


def paper() -> None:
    """The paper's figures. The page's tables are those that the command prints with --verbose."""
    methods = ["sop", "rule-curves", "shiau", "taghian", "aohr"]
    drawn = aohr.figures(aohr.compare(aohr.load_study("xujiahe-like"), methods=methods))
    releases = (f"releases_{name}" for name in ("aohr", "shiau", "rule-curves"))
    for number, name in enumerate(["curves_aohr", "sub_rules", *releases, "critical_period"], 10):
        drawn[name].savefig("figure.png", dpi=100)
        keep(Path("figure.png"), f"paper-{number}")


def network() -> None:
    """The drawing of a bundled network."""
    aohr.figures(aohr.load_study("two-basins"))["system"].savefig("network.png", dpi=110)
    keep(Path("network.png"), "network")


JOBS = {job.__name__: job for job in (engineer, researcher, report, hedging, paper, network)}

if __name__ == "__main__":
    for job in sys.argv[1:] or JOBS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            JOBS[job]()
