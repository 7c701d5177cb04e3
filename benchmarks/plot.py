"""Draws the curves of growth that it reads on standard input. It runs in the peers' environment."""

import json
import sys

from matplotlib.figure import Figure


def draw(curves: dict[str, list[list[float]]], path: str) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, column, label in zip(figure.subplots(1, 2), (1, 2), ("seconds", "peak MB"), strict=True):
        for (name, points), marker in zip(curves.items(), "osD^vP*", strict=False):
            axes.loglog([p[0] for p in points], [p[column] for p in points], marker=marker, label=name)
        axes.set(xlabel="wants in the market", ylabel=label)
        axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    draw(json.load(sys.stdin), sys.argv[1])
