"""Feeds one target to libFuzzer. Started by fuzz/run."""

import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import atheris
from gnuradio.stbd import BadInput


def main(name: str, seconds: str) -> None:
    with atheris.instrument_imports(include=["gnuradio", "fuzz"]):
        target = import_module(f"fuzz.{name}")

    folder = Path("build", "fuzz", name)
    corpus = folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed{number}").write_bytes(seed)

    def attempt(data: bytes) -> None:
        with suppress(BadInput):
            target.parse(data)

    limits = [f"-max_total_time={seconds}", "-timeout=10", "-rss_limit_mb=1024"]
    atheris.Setup([name, str(corpus), f"-artifact_prefix={folder}/", *limits], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
