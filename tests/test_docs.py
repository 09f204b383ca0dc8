"""What keeps the manual true. docs/development.md says how its examples are written."""

import contextlib
import io
import re
import shlex
import subprocess
from pathlib import Path

import click
import matplotlib
import pytest
from support import ROOT, nsort

import nsort_cli
from nsort_cli.algorithms.registry import built_in
from nsort_cli.analysis.plot_kinds import KINDS
from nsort_cli.analysis.summary.row import COLUMNS
from nsort_cli.calibration.report import OWN
from nsort_cli.cli import nsort as commands
from nsort_cli.simulation.noise.registry import NOISE_OPTIONS, NOISES
from nsort_cli.simulation.trials import MEASURES
from nsort_cli.spec.experiment import KEYS

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```\n", re.M | re.S)
EXAMPLE = re.compile(
    r"(?:`(?P<file>[\w.]+\.\w+)`:\n\n)?"
    r"^```(?P<language>\w+)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.M | re.S,
)


def text_of(page):
    return page.read_text("utf-8")


def prose(page):
    return FENCED.sub("", text_of(page))


def nsort_commands(script):
    """The arguments of each nsort command, and the file that its output is sent to, if any."""
    for line in script.replace("\\\n", " ").splitlines():
        command, _, target = line.partition(" > ")
        if command.startswith("nsort "):
            yield shlex.split(command, comments=True)[1:], target


def run_example(language, code):
    printed = io.StringIO()
    if language == "python":
        with contextlib.redirect_stdout(printed), matplotlib.rc_context():
            exec(code, {})
    for arguments, target in nsort_commands(code) if language == "sh" else ():
        output = nsort(*arguments).stdout
        (Path(target).write_text if target else printed.write)(output)
    return printed.getvalue()


def follow(page, leave_out=()):
    """Do what a page says, in the current folder. Return how many outputs were compared."""
    compared = 0
    for example in EXAMPLE.finditer(text_of(page)):
        if example["file"]:
            path, text = Path(example["file"]), example["code"]
            if example["language"] == "diff":
                old, new = (line[1:] for line in text.splitlines())
                text = path.read_text().replace(old, new)
            path.write_text(text)
            continue
        if example["code"].startswith(leave_out):
            continue
        printed = run_example(example["language"], example["code"])
        if example["shown"] is not None:
            lines = [line.rstrip() for line in printed.splitlines()]
            assert lines == example["shown"].splitlines(), f"{page.name}: {example['code']}"
            compared += 1
    return compared


@pytest.mark.slow
def test_the_readme_shows_what_its_commands_print(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(README) == 1


@pytest.mark.slow
def test_the_tutorial_and_the_guides_that_use_its_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(DOCS / "tutorial.md", leave_out="nsort calibrate") == 6
    assert Path("cost.png").read_bytes().startswith(b"\x89PNG")
    assert follow(DOCS / "guides/tables.md") == 2
    assert follow(DOCS / "guides/other-tools.md") == 2

    [plotting] = [code for kind, code in blocks(DOCS / "guides/plots.md") if kind == "python"]
    run_example("python", plotting)
    pdf = Path("both.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.release
@pytest.mark.timeout(900)
def test_the_whole_tutorial_with_its_calibrations(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(DOCS / "tutorial.md") == 8


@pytest.mark.slow
def test_the_pilot_study_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(DOCS / "guides/recorded-answers.md")
    assert "4 cells" in nsort("run", "pilot.yaml", "--dry-run", "--trials", 1, "-j", 1).stdout


@pytest.mark.slow
def test_a_plugin_is_checked_as_the_guide_says_and_a_worse_one_fails(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sections = text_of(DOCS / "guides/regression-checks.md").split("\n## ")
    [section] = [each for each in sections if each.startswith("Check your own plugin")]
    Path("section.md").write_text(section.replace("trials: 1000", "trials: 50"))
    plugin = text_of(ROOT / "examples/my_sort.py")
    Path("my_sort.py").write_text(plugin)
    follow(Path("section.md"))

    Path("my_sort.py").write_text(plugin.replace("< lead", "< lead + 1"))
    run, check = (arguments for arguments, _ in nsort_commands(blocks(Path("section.md"))[-1][1]))
    nsort(*run)
    assert "FAIL" in nsort(*check, status=1).stdout


def test_the_python_judge_gets_the_result_that_is_shown():
    examples = EXAMPLE.finditer(text_of(DOCS / "guides/sorting.md"))
    [example] = [each for each in examples if each["shown"] is not None]
    assert run_example("python", example["code"]) == example["shown"]


def blocks(page):
    return FENCED.findall(text_of(page))


def test_every_command_in_the_manual_parses():
    scripts = [code for page in PAGES for kind, code in blocks(page) if kind == "sh"]
    found = [arguments for script in scripts for arguments, _ in nsort_commands(script)]
    assert len(found) > 50
    for name, *arguments in found:
        expanded = [word.replace("$SLURM_ARRAY_TASK_ID", "1") for word in arguments]
        commands.commands[name].make_context(name, expanded)
        files = [word for word in arguments if re.fullmatch(r"(configs|examples)/\S+", word)]
        assert [file for file in files if not (ROOT / file).exists()] == []


def test_every_make_target_in_the_manual_exists():
    named = re.findall(r"(?:^|`)make ([\w-]+)(?:`| +#)", "\n".join(map(text_of, PAGES)), re.M)
    assert {"run", "test"} <= {*named}
    subprocess.run(["make", "--dry-run", *named], cwd=ROOT, check=True, capture_output=True)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def local_links(page):
    for link in re.findall(r"\]\((?!https://)([^)]*)\)", prose(page)):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for target, anchor in local_links(page):
        assert target.exists(), target
        assert not anchor or anchors(target).count(anchor) == 1, f"{target}#{anchor}"


def test_the_readme_links_to_every_page():
    assert {*PAGES} - {target for target, _ in local_links(README)} == {README}


def test_every_page_that_the_code_names_exists():
    folders = (ROOT / name for name in ("nsort_cli", "benchmarks", "configs", "examples"))
    files = [
        file for each in folders for file in each.rglob("*") if file.suffix in (".py", ".yaml")
    ]
    named = {name for file in files for name in re.findall(r"docs/[\w/-]+\.md", text_of(file))}
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def section(page, heading):
    """From a heading to the next one, of any level."""
    return re.search(rf"^#+ {heading}\n(.*?)(?=^#|\Z)", prose(DOCS / page), re.M | re.S)[1]


def table_rows(text):
    """Each row as the code spans of each of its fields."""
    rows = [line.split("|")[1:-1] for line in text.splitlines() if line.startswith("|")]
    return [[re.findall(r"`([^`]+)`", field) for field in row] for row in rows]


def listed(text):
    """The first word of each code span in the first column of the tables."""
    return {re.split(r"[ (]", span)[0] for row in table_rows(text) for span in row[0]}


@pytest.mark.parametrize("name", commands.commands)
def test_the_reference_lists_just_the_flags_of_each_command(name):
    own = section("reference/commands.md", f"nsort {name}")
    shared = [anchor.replace("-", " ").capitalize() for anchor in re.findall(r"\(#(.*?)\)", own)]
    text = own + "".join(section("reference/commands.md", heading) for heading in shared)
    options = [each for each in commands.commands[name].params if isinstance(each, click.Option)]
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert {word for word in listed(text) if word.startswith("-")} == flags
    assert [option.name for option in options if not option.help] == []


def test_the_reference_lists_just_the_keys_and_noises_of_a_spec():
    assert listed(section("reference/spec.md", "Keys")) == {*KEYS, "algorithms"}
    noise = section("reference/spec.md", "Noise")
    assert listed(noise) == {*NOISES, *NOISE_OPTIONS, "label"}


@pytest.mark.parametrize(
    ("task", "heading"), [("sort", "Algorithms and their options"), ("search", "A single search")]
)
def test_the_reference_lists_just_the_options_of_each_algorithm(task, heading):
    found, names = set(), []
    for algorithms, options, *_ in table_rows(section("reference/spec.md", heading)):
        names = algorithms or names  # an empty field repeats the one above
        found |= {(name, option) for name in names for option in options}
    known = built_in(task).items()
    assert found == {(name, option.name) for name, each in known for option in each.options}


def test_the_reference_lists_every_column():
    def under(*headings):
        return listed("".join(section("reference/columns.md", heading) for heading in headings))

    assert COLUMNS.keys() - under("The summary", "Derived columns") == set()
    assert under("The summary") - COLUMNS.keys() == set()
    assert under("Calibration") == {column.name for column in OWN}
    assert under("Trials") == {"cell", "algorithm", "n", "p", "seed", "trial", *MEASURES}


def test_the_manual_lists_every_algorithm_plot_and_python_name():
    assert listed(section("algorithms.md", "The algorithms")) == {*built_in()}
    assert listed(section("guides/plots.md", "Kinds")) == {"--kind", *KINDS}
    python = text_of(DOCS / "reference/python.md")
    assert [name for name in nsort_cli.__all__ if not re.search(f"`{name}[`(]", python)] == []
