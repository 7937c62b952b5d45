"""python -m tests.benchmarks [NAME]...: those of docs/performance.md, or the ones named."""

import os
import sys
from importlib import import_module

DEFAULT = ("intake", "files", "footprint", "growth")
OTHERS = ("tables", "forecast", "lives", "dashboard", "fleet")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
names = sys.argv[1:] or DEFAULT
if unknown := set(names) - {*DEFAULT, *OTHERS}:
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(DEFAULT + OTHERS)}")
for name in names:
    print(f"\n{name}", flush=True)
    import_module(f"tests.benchmarks.{name}").main()
