"""status.html, as a real browser shows it."""

import json
import re
import subprocess
from html import unescape

from o3cdr.service.campaign import run
from tests.support.campaigns import edit
from tests.support.columns_campaign import MONTHS, add_month, write_campaign

HOSTILE = "<img src=x onerror=alert(1)><b>"
# The page forbids scripts, so one of ours looks at it in a frame.
PROBE = """<iframe src="work/v0001/status.html" width=1100 height=3000></iframe><pre></pre><script>
onload = () => {
  const page = frames[0].document, all = (what) => [...page.querySelectorAll(what)];
  const colour = (each) => frames[0].getComputedStyle(each).backgroundColor;
  document.querySelector("pre").textContent = JSON.stringify({
    images: all("img").map((each) => each.naturalWidth),
    bold: all("b").length,
    overflows: page.documentElement.scrollWidth > 1100,
    held: all("#months .held").map((each) => each.title),
    withdrawn: all("#months .withdrawn").map((each) => each.title),
    colours: new Set(all("#months .month").map(colour)).size,
    runs: all("#runs .tag").map((each) => each.textContent),
    text: page.body.innerText,
  });
};
</script>"""
QUIET = (
    "disable-gpu disable-quic no-first-run disable-background-networking disable-sync no-sandbox"
)


def test_the_page_shows_months_reasons_and_runs_and_keeps_names_as_text(cli, chromium, tmp_path):
    campaign = write_campaign(tmp_path, MONTHS[:8])
    edit(campaign, "[deliver]", '[deliver]\nwithdraw = "2010-02"')
    add_month(tmp_path, MONTHS[8], factor=1.2)
    assert run(campaign).withheld
    edit(campaign, '"orbits/A"', '"orbits/A"\nstrict = true')
    (tmp_path / f"orbits/A/{HOSTILE}.nc").write_text("<html>")
    assert cli("run", campaign)[0] == 1

    (probe := tmp_path / "probe.html").write_text(PROBE)
    flags = [*QUIET.split(), "disable-component-update", f"user-data-dir={tmp_path}/profile"]
    flags += ["headless", "allow-file-access-from-files", "dump-dom"]
    words = [chromium, *(f"--{flag}" for flag in flags), probe.as_uri()]
    dom = subprocess.run(words, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(unescape(re.search("<pre>(.*?)</pre>", dom, re.DOTALL)[1]))
    assert (seen["images"], seen["bold"], seen["overflows"]) == ([1080], 0, False)
    assert [title.split(":")[0] for title in seen["held"]] == ["delivery, 2010-09"]
    assert [title.split(":")[0] for title in seen["withdrawn"]] == ["delivery, 2010-02"]
    assert (seen["colours"], seen["runs"]) == (4, ["failed", "withheld"])
    assert f"{HOSTILE}.nc: is an HTML page" in seen["text"]
    assert "above the months beside it" in seen["text"]
