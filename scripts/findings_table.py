"""Prints docs/findings.md from templates/findings/."""

import re

from certgen.review.findings import NO_REMEDY, SEVERITIES, catalogue

LEADS = {
    "error": "## Errors\n\n`check` exits 1, and the job cannot be issued.",
    "warning": "## Warnings\n\nThe job can be issued if each is accepted with a reason, which the register keeps.",
    "note": "## Notes\n\nFor the reviewer's information.",
}


def page():
    lines = ["# Findings", "", "A finding's code is stable. Its message has the figures in place of the dots."]
    for severity in SEVERITIES:
        lines += ["", LEADS[severity], "", "| Code | Clause | Message | What to do |", "|---|---|---|---|"]
        for code, entry in sorted(catalogue().items()):
            if entry["severity"] == severity:
                message, remedy = (re.sub(r"\{\w+\}", "…", text) for text in entry["en"])
                lines.append(f"| `{code}` | {entry.get('clause', '')} | {message} | {remedy or NO_REMEDY['en']} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(page(), end="")
