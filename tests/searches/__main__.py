"""Check as many small searches as one likes. `make searches` runs this."""

import argparse
import sys

import pulp

from tests.searches.verdicts import VERDICTS, WAYS, judge

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("solver", choices=WAYS, help="model is build_model, and coin is PuLP's CBC")
parser.add_argument("count", type=int)
parser.add_argument("first_seed", type=int)
asked = parser.parse_args()

counts = dict.fromkeys(VERDICTS, 0)
for seed in range(asked.first_seed, asked.first_seed + asked.count):
    verdict, facts = judge(seed, WAYS[asked.solver])
    counts[verdict] += 1
    if verdict != "agree":
        print(f"seed {seed}: {facts}", flush=True)
told = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items())
print(f"{asked.solver} with PuLP {pulp.__version__}: {told}")
sys.exit(counts["agree"] < asked.count)
