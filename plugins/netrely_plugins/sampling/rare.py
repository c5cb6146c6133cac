"""The `rare-event` sampling method."""

import numpy as np

from netrely.plugin import Answer, Blocks, Estimate, Floats, InputError, Judge, Run, Sampling
from netrely_plugins.sampling.bounds import Bounds
from netrely_plugins.sampling.decomposition import Decomposition
from netrely_plugins.sampling.splitting import FEWEST_RUNS, Pilot, Splitting
from netrely_plugins.sampling.strata import Strata
from netrely_plugins.sampling.structure import Structure

_FEWEST_SPLITS, _MOST_SPLITS, _SAMPLES_A_SPLIT = 1_000, 200_000, 10
_MOST_OPEN_BOXES, _MOST_CELLS = 2**22, 2**24
_MEMORY = 2.0**30  # more than those limits need, so that no box is set aside
_COMMON, _PROBE, _SURE_HITS = 0.01, 1024, 100
_ROUNDING = 1e-12


class RareEvent(Sampling):
    """Estimates an unreliability that plain sampling cannot see, for any monotone system.

    It settles the likeliest states exactly and samples only the rest, so its relative error stays bounded as failures
    get rarer. Where too much is left for that, it turns to splitting.
    """

    def blocks(self, judge: Judge) -> Blocks:
        problem = "it gives probabilities of failure, not the scenarios that this needs"
        raise InputError(problem, "Use monte-carlo or exact sampling.", "rare-event sampling")

    def answer(self, run: Run, probabilities: Floats | None = None) -> Answer:
        chances = run.system.probabilities("rare-event sampling") if probabilities is None else probabilities
        if not run.judge.monotone:
            problem = f"it needs a monotone system, but {_why_not_monotone(run.judge)} one more failure can help"
            raise InputError(problem, "Use monte-carlo or exact sampling.", "rare-event sampling")
        structure = Structure(run.judge, chances)
        never, always = (np.full((1, len(structure.events)), flag) for flag in (False, True))
        if (fails := structure.fails(never)[0]) or not structure.fails(always)[0]:
            return Bounds(float(fails), float(not fails), 0.0).answer()

        decomposition = self._decompose(structure, run)
        bounds = decomposition.bounds
        if not decomposition.open_count:
            _note(run, "Rare-event sampling settled every state, so the interval allows only for rounding.")
            failing, working = (_within(Estimate.exactly(side), side, side) for side in (bounds.fails, bounds.works))
            return _answer(failing, working, 0)

        sampler, least = self._choose(decomposition, run)
        tally = run.fold(sampler, len(sampler), lambda tally: sampler.unreliability(tally).half_width)
        unreliability = _within(sampler.unreliability(tally), least, bounds.fails + bounds.undecided)
        reliability = _within(sampler.reliability(tally), bounds.works, min(bounds.works + bounds.undecided, 1 - least))
        if unreliability.half_width > unreliability.value / 2:
            _note(run, "The interval of the unreliability is wide beside its value. More samples will narrow it.")
        return _answer(unreliability, reliability, sampler.samples(tally))

    def _decompose(self, structure: Structure, run: Run) -> Decomposition:
        """Go on until no more is undecided than is known to fail. The limits are counts, so a rerun is the same."""
        most = min(max((self.samples or 100_000) // _SAMPLES_A_SPLIT, _FEWEST_SPLITS), _MOST_SPLITS)
        most = min(most, _MOST_CELLS // len(structure.sizes))
        decomposition = Decomposition(structure, _MEMORY)
        for bounds in decomposition.steps():
            share = max(len(decomposition.splits) / most, decomposition.open_count / _MOST_OPEN_BOXES)
            if bounds.undecided <= bounds.fails or share >= 1:
                break
            run.progress("settling the likeliest states", share)
        return decomposition

    def _choose(self, decomposition: Decomposition, run: Run) -> tuple[Strata | Splitting, float]:
        """The sampler that promises the smaller error, and a true lower bound on the unreliability."""
        structure, bounds, least = decomposition.structure, decomposition.bounds, decomposition.bounds.fails
        if not self._often_fails(decomposition):
            pilot = Pilot.of(structure, self.seed, run.progress)
            least = max(least, float(pilot.cuts.probabilities[0]))
            splitting = Splitting.of(structure, pilot, self.most_samples, self.seed)
            # Relative variances of one sample: undecided / unreliability, and some times the stages squared.
            if splitting.runs >= FEWEST_RUNS and bounds.undecided / pilot.guess > 5 * len(pilot.stages) ** 2:
                _note(run, "Rare-event sampling used splitting, and sampled the cuts that it found directly.")
                return splitting, least
        _note(run, "Rare-event sampling settled the likeliest states exactly, and sampled the others.")
        return Strata.of(decomposition, self.most_samples, self.seed), least

    def _often_fails(self, decomposition: Decomposition) -> bool:
        """Whether failures are common enough, beside the undecided states, that there is no call for splitting."""
        bounds = decomposition.bounds
        if bounds.fails >= _COMMON * bounds.undecided:
            return True
        often = Strata.of(decomposition, _PROBE, self.seed, "probe")(0).proportion("fails").value
        # With no failure known, a short run might see none and report zero; the pilot's cuts prevent that.
        return often >= _COMMON and (bounds.fails > 0 or often * self.most_samples > _SURE_HITS)


def _answer(fails: Estimate, works: Estimate, samples: int) -> Answer:
    """The smaller of the two probabilities has the more digits."""
    if fails.high < 0.5:
        works = Estimate(value=1 - fails.value, low=1 - fails.high - 1e-15, high=min(1 - fails.low + 1e-15, 1.0))
    return Answer(fails, False, samples, reliability=works)


def _within(estimate: Estimate, least: float, most: float) -> Estimate:
    """The estimate held to true bounds, with room for the rounding of long sums."""
    value, low, high = (min(max(number, least), most, 1.0) for number in (estimate.value, estimate.low, estimate.high))
    return Estimate(value=value, low=low * (1 - _ROUNDING), high=min(high * (1 + _ROUNDING), 1.0))


def _why_not_monotone(judge: Judge) -> str:
    if not judge.system.logic.monotone:
        return f"under the logic {type(judge.system.logic).__name__}"
    if judge.system.network.arrays.has_lower_bounds:
        return "with a min_flow or min_supply"
    return f"under the evaluator {type(judge).__name__.removesuffix('Judge')}"


def _note(run: Run, notice: str) -> None:
    if notice not in run.notices:
        run.notices.append(notice)
