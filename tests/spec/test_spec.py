import codecs
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, nsort

from nsort_cli import InputError
from nsort_cli.spec.catalogue import Catalogue
from nsort_cli.spec.experiment import load

CLEAN = {
    "algorithm": "{name: vlbz, cap: none, p_known: true}",
    "n": "64",
    "p": "0.1",
    "trials": "10000",
    "max_errors": "5",
}


def text(**changes):
    lines = {**CLEAN, **changes}
    return "".join(f"{key}: {value}\n" for key, value in lines.items() if value is not None)


@pytest.fixture
def read(tmp_path):
    def meaning(content, name="spec.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        found = load(path)
        return [cell.id for cell in found.cells], found.trials, found.max_errors, found.seed

    return meaning


@pytest.mark.parametrize(
    "content",
    [
        *(text(p=p) for p in ("1e-1", '"0.1"', ".1", "10%", "10 %", "0.10", "[0.1, 0.1, 10%]")),
        *(text(trials=t) for t in ("1e4", "10_000", "10,000", "10 000", "1.0E+4", "'10,000'")),
        *(text(n=n) for n in ("64.0", "[64]", "[64,64]", "{from: 64, to: 64, steps: 3}")),
        text(algorithm="{name: VLBZ, cap: null, p_known: yes}"),
        text(algorithm="{Name: vlbz, CAP: None, p-known: 'True'}"),
        text(algorithm="\n  - name: vlbz\n    cap:\n    p_known: on\n    error_target: ~"),
        text(algorithm=None, algorithms=f"[{CLEAN['algorithm']}]"),
        text(max_errors=None, n=None, N="64", **{"max-errors": 5}),
        text(seed="", noise="flip", task="Sort"),
        text(algorithm="[&a {name: vlbz, cap: none, p_known: true}, {<<: *a, label: again}]"),
        "x-base: &a {cap: 7, p_known: true}\n" + text(algorithm="{<<: *a, name: vlbz, cap: none}"),
        "---\n" + text() + "...\n",
        codecs.BOM_UTF8 + text().encode(),
        *(text().encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        text().replace("\n", "\r\n"),
        text().replace(": ", ":\u00a0"),
        text(algorithm="{name: vlbz, cap: none, p_known: true, label: }"),
        ("# d\u00e9j\u00e0 vu \u2026\n" + text()).encode("cp1252"),
        text().replace("n: 64", "n:\t64\t# tabs that do not indent"),
        json.dumps(
            {
                "algorithm": {"name": "vlbz", "cap": None, "p_known": True, "label": "\U0001f600"},
                **{"n": 64, "p": 0.1, "trials": 1e4, "max_errors": 5},
            },
            indent="\t",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_these_mean_the_same_as_a_clean_file(read, content):
    assert read(content, "my sp\u00e9c.yaml") == read(text())


def test_a_range_lands_on_the_same_cells_as_a_list(read):
    assert read(text(p="{from: 0.1, to: 0.4, steps: 4}")) == read(text(p="[0.1, 0.2, 0.3, 0.4]"))
    assert read(text(p="[0.3, 0.30000000000000004]")) == read(text(p="0.3"))
    assert read(text(n="{from: 16, to: 1024, steps: 3, scale: log}")) == read(
        text(n="[16,128,1024]")
    )


BOMB = "x-0: &a0 [1, 1]\n" + "".join(
    f"x-{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (text(trails="5"), 6, "did you mean 'trials'"),
        (text(algorithm="vlzb"), 1, "did you mean 'vlbz'"),
        (text(algorithm="{name: vlbz, eror_target: 0.1}"), 1, "did you mean 'error_target'"),
        (text() + "N: 3\n", 6, "given twice"),
        (text(algorithms="bz"), 6, "given twice"),
        (text(algorithm="\n  name: bz\n  beta: 3"), 3, "option of nst, not of bz"),
        (text(algorithm="{name: bz, rate: 0.1, rate_fraction: 0.5}"), 1, "not both"),
        (text(algorithm="{name: bz, rate: 9}"), 1, "no comparison"),
        (text(algorithm="{name: nst, beta: 1}", p="0.3"), 1, "no rate is proven"),
        (text(algorithm="{cap: none}"), 1, "needs a name"),
        (text(algorithm="{name: vlbz, error_target: 1}"), 1, "below 1"),
        (text(algorithm="{name: vlbz, p_known: maybe}"), 1, "true or false"),
        (text(algorithm="{name: vlbz, cap: 10,000}"), 1, "a comma ends a value"),
        (text(cap="none"), 6, "belongs in an entry"),
        *(
            (text(p=p), 3, "below 0.5")
            for p in ("0.5", "10", ".nan", ".inf", "-0.1", "", "0.49999")
        ),
        (text(p="1e-400"), 3, "below 0.5"),
        (text(p="0,1"), 3, "write decimals as 0.1"),
        (text(p="[0,1, 0,2]"), 3, "two numbers"),
        (text(p="[]"), 3, "empty"),
        (text(p="{from: 0, to: 0.3, steps: 3, scale: log}"), 3, "above 0"),
        (text(p="{from: 0.1, to: 0.3}"), 3, "steps is missing"),
        *(
            (text(n=n), 2, "whole number from 2")
            for n in ("1", "2.5", "true", "1e99999999", "0x10")
        ),
        (text(n="64,128"), 2, "unclear"),
        (text(n="010"), 2, "leading zero"),
        (text(n="10:50"), 2, "no range"),
        *((text(n=n), 2, "two numbers") for n in ("[1,000, 10,000]", "[2,500, 4,500]", "[5,000]")),
        (text(trials="0"), 4, "whole number from 1"),
        (text(trials="1.000"), 4, "unclear"),
        *(
            (text(name=name), 6, "plain folder name")
            for name in ("../x", "/x", "..", "a\\b", "C:x")
        ),
        (text(name='"a\\e[2J"'), 6, "control characters"),
        (text(noise="{name: per-pair, spread: 0.2}"), 6, "at most 0.1"),
        (text(noise="persistant"), 6, "did you mean 'persistent'"),
        (text(n="1e7", p="0.499"), 1, "comparisons a trial"),
        (text(n="{from: 2, to: 9999, steps: 999}", p="{from: 0, to: .4, steps: 999}"), 1, "limit"),
        (text(n="!!python/object/apply:os.getcwd []"), 2, "tag"),
        (text(n="&a [*a]"), 2, "alias of itself"),
        (text(algorithm="\n\t- bz"), 2, "tabs"),
        (text(n="[1, 2"), 3, "starts on line 2"),
        (text(n=None), 1, "n is missing"),
        (text() + "---\n" + text(), 6, "single document"),
        ("", 1, "empty"),
        ("- 1\n", 1, "a spec is a mapping"),
        (b"PAR1\x00\x01\x02", 1, "text file"),
        (BOMB + text(), 1, "aliases expanded"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_mistake_gets_its_file_line_and_cause(tmp_path, content, line, cause):
    path = tmp_path / "spec.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    message = nsort("run", path, "-o", tmp_path / "out", status=2).stderr
    assert message.startswith(f"error: {path}:{line}: ") and cause in message
    assert message.count("\n") == 1 and not (tmp_path / "out").exists()


@pytest.mark.parametrize("content", ["#" * 300_000, "n: " + "[" * 50_000], ids=["long", "deep"])
def test_an_enormous_file_is_refused(read, content):
    with pytest.raises(InputError, match=r"limit|nested"):
        read(content)


def test_a_missing_file_and_a_bad_override_are_named(tmp_path):
    assert "No such file" in nsort("run", tmp_path / "none.yaml", status=2).stderr
    sweep = ROOT / "configs/sweep.yaml"
    assert "--trials: expected" in nsort("run", sweep, "--trials", "0", status=2).stderr


@given(st.sampled_from(list(CLEAN)), st.text("0123456789.,:-e%[]{}&*!|>'\" \n\tabn#?", max_size=14))
def test_no_text_causes_anything_but_a_clear_error(tmp_path_factory, key, value):
    path = tmp_path_factory.mktemp("any") / "spec.yaml"
    path.write_text(text(**{key: value}))
    try:
        assert load(path).cells
    except InputError as error:
        assert str(error).startswith(str(path))


# The specs under real/ need files that are not ours to ship.
SHIPPED = [path for path in sorted(ROOT.glob("configs/**/*.yaml")) if path.parent.name != "real"]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_spec_loads_and_its_resolved_form_makes_the_same_cells(path):
    catalogue = Catalogue([ROOT / "examples/my_sort.py"])
    first = load(path, catalogue)
    again = load(json.loads(json.dumps(first.resolved)), catalogue)
    assert [cell.id for cell in again.cells] == [cell.id for cell in first.cells]


def test_identity_follows_the_resolved_options_and_not_their_spelling():
    def identity(algorithm, **keys):
        return load({"algorithm": algorithm, "n": 16, "p": 0.1, "trials": 1, **keys}).cells[0].id

    default = identity("vlbz")
    assert default == identity({"name": "vlbz", "error_target": 0.25, "cap": "paper", "label": "x"})
    assert default != identity({"name": "vlbz", "error_target": 0.2})
    assert default != identity("vlbz", engine="numpy")
    assert default != identity("vlbz", noise="persistent")
