# The extension that lib/ builds. Its binding checks every argument when called.
from typing import Any

def __getattr__(name: str) -> Any: ...
