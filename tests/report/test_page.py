"""report.html in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import TINY, only_in_full, require, write

import rrsim

pytestmark = only_in_full

#: Uses the page as a reader would, and leaves what it saw in the title.
READER = """
<script>
const seen = {}, section = document.getElementById("table-cells");
const headers = [...section.querySelectorAll("th")];
const header = (name) => headers.find((th) => th.querySelector("button").textContent === name);
const column = (name) => [...section.querySelectorAll("tbody tr")]
  .filter((row) => row.getClientRects().length)
  .map((row) => row.cells[header(name).cellIndex].textContent);
const set = (control, value, event) => {
  control.value = value;
  control.dispatchEvent(new Event(event));
};
const links = [...document.querySelectorAll("nav a")];
seen.broken = links.filter((a) => !document.getElementById(a.getAttribute("href").slice(1))).length;
links.find((a) => a.hash === "#table-cells").click();
seen.opened = section.open;
seen.all = column("method");
for (const [key, name] of [["up", "s"], ["down", "s"], ["coverage", "coverage"]]) {
  header(name).querySelector("button").click();
  seen[key] = column(name);
}
set(section.querySelector("input"), "INACTIVE <b>", "input");
seen.typed = column("method");
set(header("s").querySelector("select"), "10", "change");
seen.chosen = column("s");
seen.count = section.querySelector("output").value;
seen.markup = document.querySelectorAll("b").length;
seen.requests = performance.getEntriesByType("resource").length;
document.title = JSON.stringify(seen);
</script>
"""


@pytest.mark.draws
def test_the_cells_can_be_filtered_and_sorted_offline():
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    require(browser, "Chromium")
    label = "<b></script>"
    methods = {label: lambda problem: [[x] * 6 for x in (0, -0.5, 0.5)], "rr": "rr"}
    rrsim.run(*TINY, "sparsity=[4,10,5]", "invariances=[sign]", methods=methods, quiet=True)
    page = Path("study/report.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    copy = write("copy.html", page.replace("</body>", f"{READER}</body>"))

    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --dump-dom"
    flags += " --disable-component-update --disable-sync --user-data-dir=profile"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = [browser, *flags.split(), copy.resolve().as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", dom)[1]))

    assert (seen["broken"], seen["markup"], seen["requests"], seen["opened"]) == (0, 0, 0, True)
    assert len(seen["all"]) == 12
    assert seen["up"] == seen["down"][::-1] == ["4"] * 4 + ["5"] * 4 + ["10"] * 4
    assert seen["coverage"] == sorted(seen["coverage"], key=lambda text: float(text.split()[0]))
    assert seen["typed"] == [label] * 3
    assert (seen["chosen"], seen["count"]) == (["10"], "1 of 12 rows")
