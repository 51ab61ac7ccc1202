"""The cost curve beside some lives, drawn fast enough to follow a slider.

Axes and legends take most of matplotlib's time, so they are painted once and kept. A move repaints
only the data over them. Axes that stay put also let the eye see what moved.
"""

import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from maintlib.compendium.explorer.lives import SamplePath
from maintlib.compendium.explorer.scenes import Scene, Solution
from maintlib.compendium.figures import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, STYLE, VERMILION

LIVES = 8
SIZE = (12, 4.2)  # inches
_INFINITY = 50  # where T = ∞ stands on the axis
_STYLE: dict[Any, Any] = STYLE | {
    "figure.constrained_layout.use": False,
    "font.family": "DejaVu Sans",  # sturdier on a projector
    "font.size": 12,
    "axes.titlesize": 13,
    "axes.titlelocation": "left",
    "legend.fontsize": 11,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
}
_STATES: dict[str, dict[str, Any]] = {
    "good": {"color": BLUE, "linewidth": 1.8},
    "defective": {"color": ORANGE, "linewidth": 4.2},
    "failed (downtime)": {"color": VERMILION, "linewidth": 7.5},
}
_HOLLOW = {"color": BLACK, "markerfacecolor": "white"}
_WRONG = {"color": PURPLE, "markeredgecolor": BLACK, "markeredgewidth": 0.8}
_MARKS: dict[str, dict[str, Any]] = {
    "true negative": {"marker": "|", "color": BLACK, "markersize": 11},
    "true positive": {"marker": "P", "color": BLACK, "markersize": 10, "markeredgewidth": 0},
    "false negative": {"marker": "X", "markersize": 10, **_WRONG},
    "false positive": {"marker": "P", "markersize": 11, **_WRONG},
    "minor failure": {"marker": "^", "color": GREEN, "markersize": 10, "zorder": 4},
    "failure": {"marker": "o", "color": VERMILION, "markersize": 9, "zorder": 4},
    "replacement": {"marker": "s", "markersize": 14, "zorder": 2.5, **_HOLLOW},
    "goes on": {"marker": ">", "color": GREY, "markersize": 9},
}
# What cannot happen to a system stays out of its legend.
_ABSENT = {
    "ProtectionSystem": {"minor failure", "failure"},
    "CriticalSystem": {"minor failure", "failed (downtime)"},
    "RepairableSystem": {"defective", "failure"},
    "AgeReplacement": {*_STATES, *_MARKS} - {"good", "failure", "replacement"},
}


class Picture:
    """The picture of one scene. Its `opening` solution stays in grey, to compare with."""

    def __init__(self, scene: Scene, opening: Solution) -> None:
        self.scene, self.opening = scene, opening
        self.backgrounds: dict[tuple[float, float], Any] = {}
        self.painted_notes: dict[tuple[int, str], Any] = {}
        with mpl.rc_context(_STYLE):
            self.figure = Figure(figsize=SIZE, dpi=120)
            self.canvas: Any = FigureCanvasAgg(self.figure)
            self._lay_out_costs()
            self._lay_out_lives()
        lines = [self.curve, self.level, self.star, *self.lines.values()]
        self.moving = [*sorted(lines, key=lambda line: line.zorder), self.label]
        for artist in [*self.moving, *self.notes]:
            artist.set_animated(True)

    def _lay_out_costs(self) -> None:
        axes = self.costs = self.figure.add_axes((0.065, 0.29, 0.31, 0.62))
        start = self.opening
        (self.curve,) = axes.plot([], [], color=BLUE, linewidth=3, label="now")
        axes.plot(start.intervals, start.costs, color="0.7", linewidth=2, label="at the start")
        axes.plot(start.best.policy["T"], start.best.cost_rate, "o", color="0.6")
        (self.star,) = axes.plot(
            [], [], "*", color=VERMILION, markersize=18, clip_on=False, label="optimum"
        )
        (self.level,) = axes.plot(
            [], [], "--", color=BLACK, linewidth=1.2, label="no schedule (T = ∞)"
        )
        self.label = axes.text(0, 1.075, "", transform=axes.transAxes, fontsize=13)
        axes.set(
            xscale="log", xlim=(self.scene.shortest, _INFINITY), ylabel="Cost per unit time, Q"
        )
        axes.set_xlabel(start.system.variables["T"].label)
        ticks = [tick for tick in (0.1, 0.2, 0.5, 1, 2, 5, 10, 20) if tick >= self.scene.shortest]
        axes.set_xticks([*ticks, _INFINITY], [*map(str, ticks), "∞"])
        axes.minorticks_off()
        self.figure.legend(loc="lower left", bbox_to_anchor=(0.04, 0), ncols=2)

    def _lay_out_lives(self) -> None:
        axes = self.lives = self.figure.add_axes((0.42, 0.29, 0.43, 0.62))
        styles = {name: {"solid_capstyle": "butt", **style} for name, style in _STATES.items()}
        styles |= {name: {"linestyle": "", "zorder": 3, **style} for name, style in _MARKS.items()}
        self.lines = {
            name: axes.plot([], [], label=name, clip_on=False, **style)[0]
            for name, style in styles.items()
        }
        margin = axes.get_yaxis_transform()
        self.notes = [axes.text(1.03, y, "", va="center", transform=margin) for y in range(LIVES)]
        axes.set(ylim=(LIVES - 0.3, -0.5), yticks=[])
        axes.set_xlabel("Age of the unit")
        axes.locator_params(axis="x", integer=True, steps=[1, 2, 5])
        axes.set_title("Simulated lives under that policy, and how each ends", pad=14)
        axes.spines["left"].set_visible(False)
        hidden = {"goes on", *_ABSENT[type(self.opening.system).__name__]}
        shown = [line for name, line in self.lines.items() if name not in hidden]
        self.figure.legend(handles=shown, loc="lower left", bbox_to_anchor=(0.41, 0), ncols=4)

    def draw(self, solution: Solution, lives: Sequence[SamplePath]) -> bytes:
        """Return the picture as a PNG."""
        # The scales change seldom, and by steps.
        best = solution.best
        highest = max(best.cost_rate, self.opening.best.cost_rate)
        top = 0.5 * 1.5 ** math.ceil(math.log(1.6 * highest / 0.5, 1.5))
        long_life = min(best.policy["T"] * best.policy.get("M", 1), 1.5 * best.cycle_length)
        horizon = self.scene.horizon * (1 if long_life < self.scene.horizon else 2)
        self.costs.set_ylim(0, top)
        self.lives.set_xlim(0, horizon)
        self._place_costs(solution)
        self._place_lives(lives, horizon)
        if (top, horizon) not in self.backgrounds:
            with mpl.rc_context(_STYLE):
                self.canvas.draw()
            self.backgrounds[top, horizon] = self.canvas.copy_from_bbox(self.figure.bbox)
        self.canvas.restore_region(self.backgrounds[top, horizon])
        self._paint_notes()
        for artist in self.moving:
            self.figure.draw_artist(artist)
        png = io.BytesIO()
        image = Image.fromarray(np.asarray(self.canvas.buffer_rgba())).convert("RGB")
        image.save(png, "png", compress_level=1)
        return png.getvalue()

    def _paint_notes(self) -> None:
        """Copy each note from where it was painted before, since text is slow to draw."""
        for row, note in enumerate(self.notes):
            key = row, note.get_text()
            if key in self.painted_notes:
                self.canvas.restore_region(self.painted_notes[key])
            else:
                self.figure.draw_artist(note)
                box = note.get_window_extent().padded(3)
                self.painted_notes[key] = self.canvas.copy_from_bbox(box)

    def _place_costs(self, solution: Solution) -> None:
        best = solution.best
        self.curve.set_data(solution.intervals, solution.costs)
        self.star.set_data([min(best.policy["T"], _INFINITY)], [best.cost_rate])
        unscheduled = solution.system.evaluate(**{**best.policy, "T": math.inf}).cost_rate
        self.level.set_data(self.costs.get_xlim(), [unscheduled] * 2)
        variables = solution.system.variables
        values = (
            f"{name} = {value:{'g' if variables[name].domain.whole else '.2f'}}"
            for name, value in best.policy.items()
        )
        self.label.set_text("Optimum: " + ", ".join(values).replace("inf", "∞").replace("tau", "τ"))

    def _place_lives(self, lives: Sequence[SamplePath], horizon: float) -> None:
        points: dict[str, list[tuple[float, float]]] = {name: [] for name in self.lines}
        for row, (life, note) in enumerate(zip(lives, self.notes, strict=True)):
            ages = np.minimum([0, life.defect, life.failure, life.end], min(life.end, horizon))
            for name, start, stop in zip(_STATES, ages, ages[1:], strict=False):
                if stop > start:
                    points[name] += [(start, row), (stop, row), (math.nan, row)]
            positive, wrong = life.positive, life.wrong
            events: dict[str, Any] = {
                "true negative": life.inspections[~positive & ~wrong],
                "true positive": life.inspections[positive & ~wrong],
                "false negative": life.inspections[~positive & wrong],
                "false positive": life.inspections[positive & wrong],
                "minor failure": life.minor,
                "failure": [life.end] if life.ending == "failure" else [],
                "replacement": [life.end],
                "goes on": [horizon] if life.end > horizon else [],
            }
            for name, times in events.items():
                points[name] += [(time, row) for time in times if time <= horizon]
            note.set_text(self.scene.endings.get(life.ending, "never replaced"))
        for name, line in self.lines.items():
            line.set_data(*np.reshape(points[name], (-1, 2)).T)
