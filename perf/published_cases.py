"""A policy on RL4Switch's 21 published cases, and at 16 ports. Run: python perf/published_cases.py [POLICY]

It prints a Markdown table of the long-run mean total queue at load 0.9. All policies meet the same arrivals.
"""

import sys

import agents
import baselines
import switch_env
from baselines.scoring.comparison import paired

# RL4Switch's PPO agents after 50 million steps each, for N = 2 to 8, from the names of its result files.
PUBLISHED = {
    "uniform": [7.6, 14.09, 22.66, 32.17, 46.37, 58.03, 66.28],
    "diagonal": [6.82, 10.76, 14.91, 20.01, 23.88, 27.75, 32.32],
    "corner": [4.44, 5.2, 5.8, 6.4, 7.22, 7.79, 8.58],
}
RULES = ["lpf", "msmw", "msmw-log", "max-size", "max-weight", "max-weight:0.5"]


def case(policy: baselines.Policy, pattern: str, ports: int) -> list[str]:
    scenario = switch_env.get_scenario(ports=ports, pattern=pattern, load=0.9)
    settings = {"criterion": "average", "method": "simulate", "slots": 1_600_000 if ports > 3 else 12_800_000}
    ours, *rules = (baselines.evaluate(each, scenario, **settings) for each in (policy, *RULES))
    best = paired(ours, min((rule for rule in rules if rule.stable), key=lambda rule: rule.cost))
    published = dict(enumerate(PUBLISHED[pattern], 2)).get(ports)
    lost = []
    if published and ours.high >= published:
        lost.append("RL4Switch")
    if best.difference_high >= 0:
        lost.append("the rule")
    return [
        *(pattern, str(ports), f"{ours.cost:.3f} ± {ours.high - ours.cost:.3f}", str(published or "–")),
        *(f"`{best.baseline}`", f"{best.difference:+.3f} ± {best.difference_high - best.difference:.3f}"),
        f"{baselines.solve(scenario, criterion='average').cost:.3f}" if ports == 2 else "–",
        " and ".join(lost) or "–",
    ]


if __name__ == "__main__":
    policy = agents.load(sys.argv[1] if sys.argv[1:] else "pretrained:ppo/any-size")
    print("| Pattern | N | Ours | RL4Switch | Best rule | Ours less the rule | Optimum | Not shown to beat |")
    print("| --- | ---: | ---: | ---: | --- | ---: | ---: | --- |")
    for pattern in PUBLISHED:
        for ports in (*range(2, 9), 16):
            print("|", " | ".join(case(policy, pattern, ports)), "|", flush=True)
