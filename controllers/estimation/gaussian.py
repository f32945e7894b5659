"""Weighted least squares in a linearised model, with one sparse factorisation.

The unknowns depart from their prior by dx = s u + F c, where u and c are standard normal: each has an error
of its own, and a few errors are shared. The readings depart by T dy + G dx + e, with rows scaled so that the
noise e is standard normal too. In the network's equations, which are further rows, that sum is zero and there
is no noise. The most likely errors follow from the *weights* w:

    [G s s G' + R   T] [w ]   [residual - G F c]
    [T'             0] [dy] = [0               ],   u = s G' w,   c = F' G' w,   e = R w

The shared errors would fill the matrix, so they border it. So does each suspect that is given more room.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from controllers.estimation.model import Jacobian
from controllers.estimation.wiring import sparse
from scenarios.arrays import Floats, Ints


class System:
    """The sparse part. A *cause* is an unknown or, numbered after those, the error of a reading."""

    def __init__(self, jacobian: Jacobian, own: Floats, noise: Floats) -> None:
        """`own` and `noise` are the standard deviations of the unknowns and of the readings."""
        self.deviation: Floats = np.concatenate([own, noise])
        """Of each cause."""
        self.unknowns, self.readings = len(own), len(noise)
        self._rows = rows = len(noise) + jacobian.states
        scale, readings = np.append(1 / noise, np.ones(jacobian.states)), np.arange(len(noise))
        row, column, value = jacobian.by_unknown
        row, column = np.append(row, readings), np.append(column, len(own) + readings)
        value = np.append(value, np.ones(len(noise))) * scale[row]
        self.effect: Any = sparse(value, row, column, (rows, len(self.deviation)))
        """Row x cause."""
        self._pull = self.effect.T
        spread = self.effect.copy()
        spread.data *= np.repeat(self.deviation**2, np.diff(spread.indptr))
        covariance = (spread @ self._pull).tocoo()
        row, column, value = jacobian.by_state
        value = value * scale[row]
        matrix = sparse(
            np.concatenate([covariance.data, value, value]),
            np.concatenate([covariance.row, row, rows + column]),
            np.concatenate([covariance.col, rows + column, row]),
            (rows + jacobian.states,) * 2,
        )
        self._factors = splu(matrix, relax=1, panel_size=1)

    def weights(self, rows: Floats) -> Floats:
        """For each column of `rows`."""
        padded = np.zeros((self._factors.shape[0], rows.shape[1]), order="F")
        padded[: self._rows] = rows
        return np.asarray(self._factors.solve(padded)[: self._rows])

    def pull(self, weights: Floats) -> Floats:
        """On each cause: the slope of the log-likelihood."""
        return np.asarray(self._pull @ weights)


@dataclass(frozen=True)
class Posterior:
    system: System
    shared: Floats
    """Cause x shared error: F."""
    _pulls: Floats
    """Cause x shared error: the pull that each exerts without the border."""

    @classmethod
    def of(cls, system: System, shared: Floats) -> "Posterior":
        return cls(system, shared, system.pull(system.weights(system.effect @ shared)))

    def bare_pull(self, departures: Floats) -> Floats:
        """Cause x case, for readings that these departures of the causes would bring about."""
        return self.system.pull(self.system.weights(self.system.effect @ departures))

    def units(self, causes: Ints) -> Floats:
        columns = np.zeros((len(self.shared), len(causes)))
        columns[causes, np.arange(len(causes))] = 1
        return columns

    def with_more(self, shared: Floats, bare_pulls: Floats) -> "Posterior":
        return replace(
            self, shared=np.hstack([self.shared, shared]), _pulls=np.hstack([self._pulls, bare_pulls])
        )

    def without(self, column: int) -> "Posterior":
        return replace(
            self, shared=np.delete(self.shared, column, 1), _pulls=np.delete(self._pulls, column, 1)
        )

    def bare_pull_of_shared(self, column: int) -> Floats:
        return self._pulls[:, column]

    def shared_errors(self, bare_pull: Floats) -> Floats:
        """c."""
        border = np.eye(self.shared.shape[1]) + self.shared.T @ self._pulls
        return np.asarray(np.linalg.solve(border, self.shared.T @ bare_pull))

    def pull(self, bare_pull: Floats) -> Floats:
        return bare_pull - self._pulls @ self.shared_errors(bare_pull)

    def departures(self, bare_pull: Floats) -> Floats:
        """The most likely departure of each cause."""
        errors = self.shared_errors(bare_pull)
        own = self.system.deviation**2 * (bare_pull - self._pulls @ errors).T
        return np.asarray(own.T + self.shared @ errors)
