"""Write docs/options.md from the package's table of options: ``python docs/options_page.py``."""

import re
from pathlib import Path

import rexp
from rexp._options import OPTIONS

PAGE = Path(__file__).with_name("options.md")
HEAD = """# Options

Pass these to a class or to its `from_formula`; `help` on either describes them in full. A class
refuses an option that it lacks, and says what to use. `seed`, `n_boot` and `method` go to `fit`.

"All" is every class here: {}.
"Two samples" is the first six. `SubgroupTests` takes whatever `RETest` does.

| Option | Classes | Meaning |
| --- | --- | --- |
"""
TWO_SAMPLES = ["RETest", "NaiveTest", "VarianceTest", "CombinedTest", "MinimalDeviation"]
TWO_SAMPLES += ["DistributionTest"]
OTHERS = ["DirectTest", "EfficiencyTest", "CalibrationTest", "CentralTendencyTest"]
OTHERS += ["BenchmarkTest", "PseudoBeliefs"]


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def classes(option):
    """Say which classes take an option, by those that do or by those that do not."""
    takers = [name for name in TWO_SAMPLES + OTHERS if option in getattr(rexp, name)._accepts]
    if takers == TWO_SAMPLES + OTHERS:
        return "All"
    lacking = [name for name in TWO_SAMPLES if name not in takers]
    if len(lacking) > 2:
        return listed(takers)
    words = f"Two samples but {listed(lacking)}" if lacking else "Two samples"
    others = [name for name in takers if name in OTHERS]
    return f"{words}; {listed(others)}" if others else words


def text():
    """Return the page. Each option has the first sentence of its help."""
    rows = (
        f"| `{name}` | {classes(name)} | {re.split(r'[.:] ', row.help + ' ')[0]} |\n"
        for name, row in OPTIONS.items()
    )
    return HEAD.format(listed(TWO_SAMPLES + OTHERS)) + "".join(rows).replace("``", "`")


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
