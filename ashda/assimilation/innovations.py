"""The one table of observations that every control is updated from, beside what each member predicts of them."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from ashda.assimilation.dealt import Dealt
from ashda.assimilation.filters.problem import condensed, whitened

BOX = 100e3, 2.0  # m, the side of a box; and the independent observations that it is worth, however many it has
INFORMATION = 2.0  # the χ², for each member, that pooled observations may have together


@dataclass(frozen=True)
class Innovations:
    predicted: Dealt
    observed: np.ndarray
    error: np.ndarray  # standard deviation
    at: np.ndarray  # (observations, 3) m: where the observed air is at the time of the analysis
    seen_at: np.ndarray  # and where it was observed
    radius: np.ndarray  # m
    sharing: np.ndarray  # how many share its error, which then counts as larger by the root of that
    variable: np.ndarray  # what is observed; only the same can be averaged

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """All parts together, less the observations on which the members agree, since those move nothing."""
        predicted = Dealt.joined([part.predicted for part in parts])
        whole = [np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)[1:]]
        telling = predicted.whole(np.ptp(predicted.values, axis=1)) > 1e-4 * whole[1]
        return cls(predicted.where(telling), *(array[telling] for array in whole))

    def rows(self, uses: float = 1.0) -> Dealt:
        """`whitened`, for one of several uses: each error is larger by the root of their number."""
        return whitened(self.predicted, self.observed, self.error * np.sqrt(uses * self.sharing))

    def boxed(self, uses: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The mean row and the mean place of each box, for a control that is far wider than a pixel. The pixels of a
        box share the model's other errors, so trusting each would fit the control to those."""
        from scipy.sparse import coo_array

        rows = replace(self, sharing=np.ones(len(self.error))).rows(uses / BOX[1])
        boxes = np.column_stack([self.at // BOX[0], np.unique(self.variable, return_inverse=True)[1]])
        _, box, size = np.unique(boxes, axis=0, return_inverse=True, return_counts=True)
        mean = coo_array((1 / size[box], (box, np.arange(len(box))))).tocsc()
        return rows.team.sum(mean[:, rows.own] @ rows.values), mean @ self.at

    def pooled(self, uses: float = 1.0) -> np.ndarray:
        """Rows for a control that has no place (Osores et al. 2020, doi:10.5194/gmd-13-1-2020).

        A few parameters cannot fit thousands of pixels to their errors, and trying would collapse them. So each error
        is widened by the members' spread, and all are scaled until their χ² is at most INFORMATION for each member.
        """
        predicted, error = self.predicted, self.error * np.sqrt(self.sharing)
        rows = condensed(
            whitened(predicted, self.observed, np.hypot(error, predicted.whole(predicted.values.std(axis=1))))
        )
        chi2 = np.sum(rows[:, -1] ** 2) + np.sum(rows[:, :-1] ** 2) / (predicted.members - 1)
        return rows / np.sqrt(max(uses, chi2 / (INFORMATION * predicted.members)))
