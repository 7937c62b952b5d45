"""python -m tests.benchmarks [NAME [NUMBER]...]...: those of docs/performance.md, or the ones named."""

import os
import sys
from importlib import import_module

DEFAULT = ("intake", "sources", "files", "footprint", "growth")
OTHERS = ("tables", "forecast", "lives", "depots", "worth", "visits", "dashboard", "fleet", "live")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
runs = []
for word in sys.argv[1:] or DEFAULT:
    if word.isdecimal() and runs:
        runs[-1][1].append(int(word))
    elif word in DEFAULT + OTHERS:
        runs.append((word, []))
    else:
        sys.exit(f"no benchmark {word}; there are {', '.join(DEFAULT + OTHERS)}")
for name, numbers in runs:
    print(f"\n{name}", flush=True)
    import_module(f"tests.benchmarks.{name}").main(*numbers)
