"""The figures by which each claim of the paper's section VI is judged."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dafee.workbench.studies.experiments import BETAS, LEVELS, TRAFFIC, Outcome, Outcomes, Variant

EARLY = 40
"""The master iteration at which speeds are compared."""


def claim_rows(outcomes: Outcomes) -> Iterator[dict[str, str]]:
    without, within = (dict(_figures(outcomes, deadline)) for deadline in (False, True))
    for measure in without:
        yield {"measure": measure, "no deadline": without[measure], "deadline": within[measure]}


def _figures(outcomes: Outcomes, deadline: bool) -> Iterator[tuple[str, str]]:
    def listed(value: Callable[[Outcome], float], row: Sequence[Outcome]) -> str:
        return " / ".join(f"{value(outcome):.0f}".replace("nan", "unmet") for outcome in row)

    def optimum(outcome: Outcome) -> float:
        return float(outcome.optimum.mean())

    def final(outcome: Outcome) -> float:
        return outcome.at(10**9)

    levels = [outcomes[Variant(deadline, count)] for count in LEVELS]
    traffic = [outcomes[Variant(deadline, 8, traffic=kind)] for kind in TRAFFIC]
    betas = [outcomes[Variant(deadline, 8, beta=beta)] for beta in BETAS]
    rows = (("2 / 5 / 8 levels", levels), (" / ".join(TRAFFIC), traffic))
    for name, row in rows:
        yield f"optimum, {name}", listed(optimum, row)
        yield f"mood, {name}", listed(final, row)
    for name, value in (("optimum", optimum), ("mood", final)):
        ranked = [
            np.diff([value(outcomes[Variant(deadline, n, channels, kind)]) for n in LEVELS]).min()
            > 0
            for channels in (5, 8)
            for kind in TRAFFIC
        ]
        yield f"{name}, cases with 8 above 5 above 2 levels", f"{sum(ranked)} of {len(ranked)}"
    yield f"mood at iteration {EARLY}, {rows[0][0]}", listed(lambda o: o.at(EARLY), levels)
    yield f"mood, % of flat iterations, {rows[1][0]}", listed(_flat_percent, traffic)
    name = "β = " + " / ".join(BETAS)
    yield f"mood at iteration {EARLY}, {name}", listed(lambda o: o.at(EARLY), betas)
    yield f"mood, {name}", listed(final, betas)
    yield f"mood, iterations, {name}", listed(lambda o: float(o.iterations.mean()), betas)


def _flat_percent(outcome: Outcome) -> float:
    """Among the iterations that meet the deadline, those that gain under 0.1 %."""
    curves = (
        curve[: int(end) + 1] for curve, end in zip(outcome.mood, outcome.iterations, strict=True)
    )
    gains = np.concatenate([np.diff(np.log(curve[~np.isnan(curve)])) for curve in curves])
    return float(100 * np.mean(gains < 1e-3)) if len(gains) else np.nan
