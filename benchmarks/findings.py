"""Runs the commands in docs/measurements/findings.md, and pastes their output: `make findings`.

A table that follows a block of commands is replaced, unchanged, by the output of its last one.
Name words to run only the blocks that contain one, as in `python benchmarks/findings.py scaling`.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

PAGE = Path("docs/measurements/findings.md")
BLOCK = re.compile(
    r"(?P<block>```sh\n(?P<commands>(?:(?!```).*\n)+)```\n)(?P<table>\n(?:\|.*\n)+)?"
)
REAL_ANSWERS = "configs/findings/real/"  # their files are not ours to ship


def refreshed(found: re.Match[str], words: list[str]) -> str:
    commands = found["commands"].replace("\\\n", " ")
    if words and not any(word in commands for word in words):
        return found[0]
    if REAL_ANSWERS in commands and not Path("data").is_dir():
        print("There is no data/ folder, so this table stays as it is:", commands, sep="\n")
        return found[0]
    for command in commands.splitlines():
        print(command, flush=True)
        arguments = [sys.executable, "-m", "nsort_cli", *shlex.split(command)[1:]]
        printed = subprocess.run(arguments, stdout=subprocess.PIPE, encoding="utf-8", check=False)
        if printed.returncode:
            sys.exit(f"{PAGE} is left as it was")
    return found["block"] + ("\n" + printed.stdout if found["table"] else "")


def main() -> None:
    page = BLOCK.sub(lambda found: refreshed(found, sys.argv[1:]), PAGE.read_text("utf-8"))
    PAGE.write_text(page, "utf-8")


if __name__ == "__main__":
    main()
