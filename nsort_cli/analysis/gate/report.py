"""The gate's findings as text, and as JUnit XML."""

from collections import Counter
from collections.abc import Sequence
from xml.etree import ElementTree

from nsort_cli.analysis.gate.gate import Finding


def as_text(findings: Sequence[Finding], alpha: float) -> str:
    lines = [
        f"{finding.verdict:<6} {finding.cell}\n       {finding.check}: {finding.detail}"
        for verdict in ("note", "better", "FAIL")
        for finding in findings
        if finding.verdict == verdict
    ]
    counts = Counter(finding.verdict for finding in findings)
    checks = len(findings) - counts["note"]
    if not checks:
        ending = "Nothing was checked: no cell has a proven guarantee, and there is no --baseline."
    else:
        ending = (
            f"{'FAILED' if counts['FAIL'] else 'Passed'}: {checks} checks, "
            f"{counts['FAIL']} failed, {counts['better']} better. "
            f"The chance of a false alarm is at most {alpha:g}."
        )
    return "\n".join([*lines, ending])


def as_junit(findings: Sequence[Finding]) -> bytes:
    counts = Counter(finding.verdict for finding in findings)
    totals = {
        "tests": len(findings),
        "failures": counts["FAIL"],
        "skipped": counts["note"],
        "errors": 0,
    }
    attributes = {name: str(total) for name, total in totals.items()}
    root = ElementTree.Element("testsuites", attributes)
    suite = ElementTree.SubElement(root, "testsuite", attributes, name="nsort check")
    for finding in findings:
        name, detail = _printable(f"{finding.cell}: {finding.check}"), _printable(finding.detail)
        case = ElementTree.SubElement(suite, "testcase", classname="nsort.check", name=name)
        if finding.verdict in ("FAIL", "note"):
            tag = "failure" if finding.verdict == "FAIL" else "skipped"
            ElementTree.SubElement(case, tag, message=detail).text = detail
        else:
            ElementTree.SubElement(case, "system-out").text = f"{finding.verdict}: {detail}"
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))
