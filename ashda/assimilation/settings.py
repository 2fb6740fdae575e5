"""The choices that shape an analysis. Each is the recipe's key of that name under `assimilation`, in SI units."""

from dataclasses import dataclass

from ashda.assimilation.filters.methods import Method, method_of


@dataclass(frozen=True)
class AnalysisSettings:
    """The defaults here switch every extra step off, which leaves the textbook filter. A recipe has its own."""

    method: str | Method = "letkf"  # a built-in's name, or a filter from another package
    radius: float | None = None
    taper: str = "gaspari-cohn"
    decay: float | None = None
    covariance_inflation: float = 1.0
    relaxation: float = 0.0
    transform: str = "none"
    truncation: str = "plain"
    exact: bool = True
    tolerance: float = 1e-9
    clear_sky: bool = True
    quality_control: bool = False
    estimate: tuple[str, ...] = ()
    replays: int = 0
    rotation: bool = False
    insert: bool | None = False  # None: only what is credible

    @property
    def is_local(self) -> bool:
        method = method_of(self.method)
        return self.radius is not None and method is not None and method.radius != "never"
