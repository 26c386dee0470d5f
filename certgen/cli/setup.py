"""Commands that set a laboratory up, validate the installation and open the desk."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from certgen.cli import options as o
from certgen.cli.output import print_json, print_table, say


def _wrote(paths: list[Path], json: bool, advice: str) -> None:
    if json:
        print_json({"files": list(map(str, paths))})
    else:
        say("\n".join([*(f"Wrote {path}" for path in paths), advice]))


def demo(folder: Annotated[Path, Argument(metavar="DIR")] = Path("demo"), json: o.Json = False) -> None:
    """Write the example jobs and their certificates."""
    from certgen.cli.output import with_progress
    from certgen.workflow.demo import DOCUMENTS, write_demo

    written = list(with_progress(write_demo(folder), DOCUMENTS, "Writing"))
    _wrote(written, json, f"The jobs are in {folder}. Try: certgen draft {folder / 'pt100.toml'} --review")


def init(folder: Annotated[Path, Argument(metavar="DIR")] = Path(), json: o.Json = False) -> None:
    """Make a laboratory folder."""
    from certgen import files
    from certgen.forms.blanks import blank_laboratory

    written = files.write_new(blank_laboratory(folder))
    _wrote(
        written,
        json,
        f"Enter the laboratory's name and address in {written[0]}, then run `certgen new prt job.xlsx` there.",
    )


def new(
    kind: Annotated[str, Argument(help="prt, thermocouple, thermistor, indicating or dry-block.")],
    file: Annotated[Path, Argument(help="The job to write, as .xlsx or .toml.")],
    language: o.Language = None,
    lab: o.Lab = None,
    json: o.Json = False,
) -> None:
    """Write a job to fill in."""
    from certgen import files
    from certgen.forms.blanks import blank_job
    from certgen.intake.laboratory import open_laboratory

    language = o.language_of(language, open_laboratory(lab, file).profile.language)
    _wrote(files.write_new(blank_job(kind, file, language)), json, f"Fill it in, then run: certgen draft {file}")


def validate(
    output: Annotated[Path, Option("--output", "-o", metavar="PDF")] = Path("certgen-validation.pdf"),
    language: o.Language = None,
    lab: o.Lab = None,
    json: o.Json = False,
) -> None:
    """Reproduce the published results and write the validation report; exit 1 on any miss."""
    from certgen.intake.laboratory import open_laboratory
    from certgen.validation.checks import run_checks
    from certgen.validation.report import render_report, versions
    from certgen.workflow.drafting import write_report

    laboratory, checks = open_laboratory(lab), run_checks()
    language = o.language_of(language, laboratory.profile.language)
    write_report(output, render_report(checks, laboratory, "de" if language == "both" else language))
    missed = [check for check in checks if not check.passed]
    if json:
        print_json(
            {"ok": not missed, "pdf": str(output), "versions": versions(), "checks": [c.as_json() for c in checks]}
        )
    else:
        if missed:
            heads = ["Source", "Quantity", "Expected", "Obtained", "Tolerance"]
            print_table(heads, [(c.source, c.quantity, *c.printed) for c in missed], text=(0, 1))
        say(f"{len(checks) - len(missed)} of {len(checks)} checks pass. Wrote {output}")
    sys.exit(1 if missed else 0)


def serve(
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free port.")] = 0,
    language: Annotated[str | None, Option(help="de or en; each visitor can change it.")] = None,
    lab: o.Lab = None,
) -> None:
    """Open the review desk for a browser on this computer."""
    from certgen.cli.certificates import ask_passphrase
    from certgen.desk.server import make_server
    from certgen.intake.laboratory import open_laboratory
    from certgen.workflow.issuing import signing_key

    laboratory = open_laboratory(lab)
    language = o.language_of(language, laboratory.profile.language)
    server, address = make_server(
        laboratory, port, "en" if language == "en" else "de", signing_key(laboratory, ask_passphrase)
    )
    print(f"The desk is open at {address}\nCtrl+C closes it.", flush=True)
    server.run()
