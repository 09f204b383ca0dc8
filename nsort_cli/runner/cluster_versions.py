"""Checks that the machines of a Dask cluster can run what this one would send them.

Python and Dask come first, in plain messages: code pickled by another Python can crash its reader.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from nsort_cli.core.errors import RunError
from nsort_cli.core.source_digest import BUILD

ANSWER_SECONDS = 10
ADVICE = "Install the same version everywhere, and restart the cluster"
# An expression, since it must run where nsort is missing, and text means the same to any Python.
ASK_BUILD = "__import__('importlib').import_module('nsort_cli.core.source_digest').BUILD"


def check_scheduler(client: Any) -> None:
    _require_same_packages("the scheduler", client.sync(client.scheduler.versions))
    try:
        build = client.run_on_scheduler(eval, ASK_BUILD, {})
    except (ImportError, AttributeError) as error:
        build = error
    _require_same_build("the scheduler", build)


def check_workers(client: Any, workers: Sequence[str]) -> set[str]:
    """Return those that answered. One that is frozen, or has just left, holds up no other."""
    answers = _ask(client, workers, op="versions")
    for worker, versions in answers.items():
        _require_same_packages(f"worker {worker}", versions)
    if not answers:
        return set()
    builds = client.run(eval, ASK_BUILD, {}, workers=list(answers), on_error="return")
    builds = {worker: build for worker, build in builds.items() if not isinstance(build, OSError)}
    for worker, build in builds.items():
        _require_same_build(f"worker {worker}", build)
    return set(builds)


def other_nsort(who: str, theirs: str, ours: str) -> str:
    return f"{who} has another version of nsort: {theirs}, but this run has {ours}. {ADVICE}"


def _ask(client: Any, workers: Sequence[str], **message: str) -> dict[str, Any]:
    import asyncio

    async def ask_all() -> dict[str, Any]:
        asked = [
            client.scheduler.broadcast(msg=message, workers=[worker], on_error="ignore")
            for worker in workers
        ]
        limited = [asyncio.wait_for(each, ANSWER_SECONDS) for each in asked]
        replies = await asyncio.gather(*limited, return_exceptions=True)
        return {key: reply[key] for reply in replies if isinstance(reply, Mapping) for key in reply}

    answers: dict[str, Any] = client.sync(ask_all)
    return answers


def _require_same_packages(who: str, versions: Mapping[str, Any]) -> None:
    from distributed.versions import get_versions

    ours, theirs = get_versions()["packages"], versions["packages"]
    for name, shown, parts in (("python", "Python", 2), ("distributed", "Dask", 2)):
        here, there = (".".join(str(each.get(name)).split(".")[:parts]) for each in (ours, theirs))
        if here != there:
            raise RunError(f"{who} has {shown} {there}, but this run has {shown} {here}. {ADVICE}")


def _require_same_build(who: str, build: object) -> None:
    if build != BUILD:
        found = build if isinstance(build, str) else f"none that can be imported ({build})"
        raise RunError(other_nsort(who, found, BUILD))
