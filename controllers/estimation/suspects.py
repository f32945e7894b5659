"""Finding what explains readings that do not fit: a bad meter, a gross error in the prior, or more noise.

With g the pull on a cause and h the variance that g has when all is well, g / sqrt(h) is the normalised
residual. Giving the cause a further variance v raises the log-likelihood by

    (g^2 v / (1 + v h) - log(1 + v h)) / 2

and it becomes a suspect if that outweighs its odds. Each h takes a solve, so all are first sampled from a few
made-up sets of readings, and only the likeliest causes get the exact one.
"""

from dataclasses import dataclass, replace

import numpy as np

from controllers.estimation.gaussian import Posterior
from scenarios.arrays import Floats, Ints

_SHORTLIST = 24
_AS_LIKELY = 3.0
"""Unknowns within this log-likelihood of the best cannot be told from it, and share the blame."""
_WORTH_A_SOLVE = -3.0
_IGNORED = 100.0
"""A rejected reading gets this many times the room that made it a suspect."""
_MEDIAN_OF_SQUARE = 0.455
_CHECKED = 0.2
"""The least redundancy of a reading whose residual tells of its noise."""
_WIDER = 4.0


@dataclass(frozen=True)
class Inquiry:
    posterior: Posterior
    bare_pull: Floats
    """Of the readings."""
    sampled: Floats
    """Cause x sample: the bare pulls of made-up readings."""
    gross: Floats
    """The size of each cause's gross error."""
    log_odds: Floats
    suspects: tuple[int, ...] = ()

    def _statistics(self) -> tuple[Floats, Floats]:
        """g, and h as sampled. Suspects count no more."""
        pulls = self.posterior.pull(np.column_stack([self.bare_pull, self.sampled]))
        pulls[list(self.suspects)] = 0
        return pulls[:, 0], np.mean(pulls[:, 1:] ** 2, axis=1)

    def _score(self, causes: Ints, pull: Floats, variance: Floats) -> Floats:
        room = self.gross[causes] ** 2
        gain = pull**2 * room / (1 + room * variance) - np.log1p(room * variance)
        return np.asarray(gain / 2 + self.log_odds[causes])

    def with_next_suspect(self) -> "Inquiry | None":
        """None if there is none."""
        posterior, (pull, variance) = self.posterior, self._statistics()
        score = self._score(np.arange(len(pull)), pull, variance)
        score[list(self.suspects)] = -np.inf
        causes = np.argsort(-score)[:_SHORTLIST]
        causes = causes[score[causes] > _WORTH_A_SOLVE]
        if not len(causes):
            return None
        units = posterior.units(causes)
        bare = posterior.bare_pull(units)
        score = self._score(
            causes, pull[causes], posterior.pull(bare)[causes, np.arange(len(causes))].clip(0)
        )
        if score.max() < 0:
            return None
        unknown = causes < posterior.system.unknowns
        chosen, room = np.array([score.argmax()]), _IGNORED
        if unknown[chosen[0]]:
            chosen, room = np.flatnonzero(unknown & (score > score.max() - _AS_LIKELY)), 1.0
        size = room * self.gross[causes[chosen]]
        wider = posterior.with_more(units[:, chosen] * size, bare[:, chosen] * size)
        return replace(self, posterior=wider, suspects=(*self.suspects, *causes[chosen].tolist()))

    def excess_noise(self) -> float:
        """By what factor the readings are noisier than was assumed; 1 unless that is beyond doubt."""
        system = self.posterior.system
        pull, variance = (values[system.unknowns :] for values in self._statistics())
        checked = variance * system.deviation[system.unknowns :] ** 2 > _CHECKED
        if not checked.any():
            return 1.0
        ratio = np.median(pull[checked] ** 2 / variance[checked]) / _MEDIAN_OF_SQUARE
        return float(np.sqrt(ratio)) if ratio > 1.3 + 10 / np.sqrt(checked.sum()) else 1.0

    def strays(self) -> Floats:
        """A factor on each unknown's own deviation: above 1 for all that seem far off, if those are many."""
        system, (pull, variance) = self.posterior.system, self._statistics()
        causes = np.arange(system.unknowns)
        far = causes[self._score(causes, pull[causes], variance[causes]) > _WORTH_A_SOLVE]
        factor = np.ones(system.unknowns)
        # Where bad meters came first, more of those may be what makes the unknowns seem off.
        if len(far) > _SHORTLIST and np.mean(np.array(self.suspects) < system.unknowns) > 0.5:
            factor[far] = np.hypot(1, pull[far] / variance[far] / (system.deviation[far] + 1e-12))
        return factor

    def excess_spread(self, families: list[slice]) -> Floats:
        """A factor on each unknown's own deviation: above 1 in the family that most clearly needs it."""
        deviation = self.posterior.system.deviation
        pull, variance = self._statistics()
        seen, due = (deviation * pull) ** 2, deviation**2 * variance
        ratios = [(1 + seen[family].sum()) / (1 + due[family].sum()) for family in families]
        factor = np.ones(self.posterior.system.unknowns)
        if max(ratios) > _WIDER:
            factor[families[int(np.argmax(ratios))]] = np.sqrt(max(ratios))
        return factor
