"""Every notebook runs under papermill, and what is stored of it is fit to publish."""

import json
import re
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from conftest import ROOT, contents, hbmo

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    out = tmp_path_factory.mktemp("quick")
    done = hbmo("run", "--quick", "--out", out, cwd=ROOT)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    return out


def test_a_run_writes_every_published_file(quick):
    published = {
        f"{folder}/{path.name}"
        for folder in ("notebooks", "figures", "data")
        for path in (ROOT / folder).glob("[0-9]*")
    }
    assert contents(quick).keys() == published and len(NOTEBOOKS) == 15


def test_the_same_run_twice_gives_the_same_bytes_alone_and_on_one_core(quick, tmp_path):
    hbmo("run", "01", "08", "10", "12", "--quick", "--jobs", "1", "--out", tmp_path, cwd=ROOT, check=True)
    again, first = contents(tmp_path), contents(quick)
    assert len(again) > 20 and [name for name in again if again[name] != first[name]] == []


@each_notebook
def test_stored_outputs_are_complete_small_and_clean(path):
    text, notebook = path.read_text(encoding="utf-8"), nbformat.read(path, 4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert code[0].metadata.tags == ["parameters"] and "seed = " in code[0].source
    assert max(len(cell.source.splitlines()) for cell in code) <= 24
    assert path.stat().st_size < 1_000_000 and "image/png" in text
    for leak in ("jupyter.widget", "injected-parameters", '"stderr"', "ipykernel_", str(ROOT), " at 0x"):
        assert leak not in text
    for target in re.findall(
        r"\]\((?!http)([^)#]+)", "".join(c.source for c in notebook.cells if c.cell_type == "markdown")
    ):
        assert (path.parent / target).exists()


def test_plain_papermill_shows_a_still_picture_and_stores_no_widget(tmp_path):
    parameters = json.dumps({"runs": 2, "evals_per_dim": 20, "out": "there"})
    command = [
        sys.executable,
        "-m",
        "papermill",
        ROOT / "notebooks/01_mating_flight.ipynb",
        "done.ipynb",
        "-y",
        parameters,
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=300)
    text = (tmp_path / "done.ipynb").read_text(encoding="utf-8")
    assert (
        "A still picture" in text
        and "jupyter.widget" not in text
        and (tmp_path / "there/figures/01_flight.png").exists()
    )


def test_the_template_takes_another_file_and_other_columns(tmp_path):
    flood = pd.read_csv(ROOT / "data/wilson_flood.csv").set_axis(["t", "Zufluss m³/s", "=Abfluss $"], axis=1)
    flood.astype(float).to_csv(tmp_path / "Pegel.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    given = {
        "data_file": "Pegel.csv",
        "time_column": "t",
        "input_column": "Zufluss m³/s",
        "output_column": "=Abfluss $",
        "runs": 2,
    }
    hbmo(
        "run",
        "12",
        *(word for pair in given.items() for word in ("-p", *pair)),
        "--out",
        "there",
        cwd=tmp_path,
        check=True,
    )
    assert pd.read_csv(tmp_path / "there/data/12_fit.csv")["loss"][0] == pytest.approx(36.7679, abs=1e-4)
    wrong = hbmo("run", "12", "-p", "input_column", "inflwo", "--out", "there", cwd=tmp_path)
    assert "Did you mean 'inflow'" in wrong.stderr
