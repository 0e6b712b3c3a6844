"""`stbd doctor`: what is wrong with this installation, and the cure."""

import argparse
import json
from dataclasses import asdict

from ..host.doctor import examine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    findings = examine()
    ok = all(finding.status != "failure" for finding in findings)
    # Not through `output`, which needs NumPy: that may be what is broken.
    if args.json:
        print(json.dumps({"ok": ok, "checks": list(map(asdict, findings))}, indent=2))
    else:
        for finding in findings:
            print(f"{finding.status:8} {finding.name:12} {finding.detail}")
            if finding.cure:
                print(f"{'':8} {'cure:':12} {finding.cure}")
    return 0 if ok else 1
