"""A noise study as a figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qiskit_ft_tailor.algebra.extras import new_figure
from qiskit_ft_tailor.experiments.study.point import StudyPoint
from qiskit_ft_tailor.experiments.study.variants import TAILORED, TEXTBOOK, UNENCODED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES = {UNENCODED: ("#777777", "s"), TEXTBOOK: ("#e69f00", "^"), TAILORED: ("#0072b2", "o")}


def plot_study(name: str, every: Sequence[StudyPoint], crossing: float | None) -> "Figure":
    """Where no error was seen, a downward triangle marks the upper limit."""
    figure = new_figure(8.5, 3.6)
    errors, costs = figure.subplots(1, 2, sharex=True)
    for variant, (colour, marker) in _STYLES.items():
        points = [p for p in every if p.variant == variant and p.strength and p.error is not None]
        style = {"color": colour, "marker": marker, "markersize": 4, "capsize": 2, "label": variant}
        seen = [(p.strength, p.error, p.error_low, p.error_high) for p in points if p.error]
        _curve(errors, seen, style)
        unseen = [p for p in points if not p.error]
        errors.plot([p.strength for p in unseen], [p.error_high for p in unseen], "v", color=colour)
        kept = [p for p in points if p.acceptance_low]
        limits = [
            (p.strength, p.sampling_cost, 1 / p.acceptance_high, 1 / p.acceptance_low) for p in kept
        ]
        _curve(costs, limits, style)
    if crossing is not None:
        errors.axvline(crossing, color="black", linestyle=":", label="break-even")
    for axes, label in ((errors, "error of accepted shots"), (costs, "shots per accepted shot")):
        scale = "log" if any(p.strength and p.acceptance_low for p in every) else "linear"
        axes.set(xscale=scale, yscale=scale, xlabel="noise strength", ylabel=label)
        axes.spines[["top", "right"]].set_visible(False)
    errors.legend(frameon=False)
    figure.suptitle(name, parse_math=False)
    return figure


def _curve(axes: Any, rows: list[tuple[float, float, float, float]], style: dict[str, Any]) -> None:
    x, y = [row[0] for row in rows], [row[1] for row in rows]
    bars = [[row[1] - row[2] for row in rows], [row[3] - row[1] for row in rows]]
    axes.errorbar(x, y, bars, **style)
