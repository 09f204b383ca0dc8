"""Probes of the variable-length search: its mistakes, its cap, and its rare costly sorts."""

import math
from dataclasses import replace

import numpy as np

from nsort_cli.algorithms import vlbz
from nsort_cli.core.cell import Cell
from nsort_cli.core.options import Options
from nsort_cli.jit.marks import Floats, Ints
from nsort_cli.simulation.probes import beliefs, vlbz_cost
from nsort_cli.simulation.probes.cap import Cap
from nsort_cli.simulation.probes.estimate import Effort, Estimate, Part, refined
from nsort_cli.simulation.probes.insertions import Insertions
from nsort_cli.simulation.probes.leaning import ENDLESS, Rules, Searcher


def probe(cell: Cell, effort: Effort) -> Estimate:
    n, sorting = cell.n, cell.task == "sort"
    options: Options = cell.options
    rules = Rules(ENDLESS, options["error_target"] / (n if sorting else 1))
    groups = beliefs.groups(cell, vlbz.biased_estimate, per_deviation=4)
    searcher = Searcher(cell.p, n, float(groups[-1].values[-1]), effort)

    def sample(rows: Ints, slots: Ints, tuning: bool) -> Floats:
        """A plain search's last posterior, under the true p, is a good sample of its error."""
        alpha = beliefs.draw(groups, rows, effort.rng).repeat(slots.shape[1])
        found = searcher.run(rules, slots.ravel(), alpha, np.zeros(slots.size))
        return found.risk.reshape(slots.shape)

    low, high = vlbz_cost.mean_interval(cell, effort)
    parts: list[Part] = [Insertions(cell, [group.chance for group in groups], sample, effort)]
    if sorting and math.isfinite(cap := vlbz.cap_of(n, options)):
        left = math.ceil(cap) - (0 if options["p_known"] else n)
        finer = beliefs.groups(cell, vlbz.biased_estimate, per_deviation=12)
        parts.append(Cap(n, finer, searcher, rules._replace(steps=left), parts[0].chance))
    elif cell.p == 0:
        return Estimate(0.0, 0.0, True)
    return replace(refined(parts, effort), queries_low=low, queries_high=high)


def trials_see_every_risk(cell: Cell) -> bool:
    """Whether there is neither an estimate of p nor a cap, whose rare failures trials may miss."""
    return cell.task == "search" or (
        bool(cell.options["p_known"]) and cell.options["cap"] == "none"
    )
