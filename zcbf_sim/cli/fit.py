"""`zcbf fit`: a motion from demonstrations."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from zcbf_sim.cli import table_options as table
from zcbf_sim.cli.console import say
from zcbf_sim.errors import InputError

if TYPE_CHECKING:
    from zcbf_sim.arrays import Array
    from zcbf_sim.files.options import TableOptions

_ARM_SIZED = 5.0  # m: a longer demonstration is probably not in metres


def fit(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="DEMO...",
            help="CSV logs of one demonstration each, .mat files, or run folders (their grasps).",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The JSON motion file to write.")],
    form: Annotated[
        str,
        typer.Option(metavar="lpv|seds", help="A learned Lyapunov function, or the paper's SEDS."),
    ] = "lpv",
    components: Annotated[
        int | None,
        typer.Option(metavar="N", help="Linear systems to mix; by default, as many as pay."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same fit.")] = 0,
    columns: table.Columns = None,
    units: table.Units = None,
    time_unit: table.TimeUnit = None,
    rate: table.Rate = None,
    decimal: table.Decimal = None,
    sort: table.Sort = False,
    skip_missing: table.SkipMissing = False,
) -> None:
    """Fit a stable motion to demonstrations; write it and a picture."""
    import numpy as np

    from zcbf_sim.arrays import show
    from zcbf_sim.display.motion_plot import plot_motion
    from zcbf_sim.display.walls_plot import save_picture
    from zcbf_sim.motions.demos import prepare
    from zcbf_sim.motions.file import save_motion
    from zcbf_sim.motions.fit import fit_prepared
    from zcbf_sim.motions.rollout import rollout, velocity_error

    options = table.table_options(columns, units, time_unit, rate, decimal, sort, skip_missing)
    picture = _check_outputs(out, sources)
    named = [demo for source in sources for demo in _read(source, options)]
    demos = prepare([rows for _, rows in named], [name for name, _ in named])
    unit = "m"
    if units is None and (size := np.abs(demos.positions).max()) > _ARM_SIZED:
        unit = "units"
        warnings.warn(
            f"the demonstrations span {size:.3g}, which is hardly metres. The motion keeps their "
            "units; for use on the arm, name them, as in --units mm.",
            stacklevel=1,
        )

    motion = fit_prepared(demos, form, components, seed)
    error = velocity_error(motion, demos.positions[::5], demos.velocities[::5])
    speed = np.linalg.norm(demos.velocities, axis=1).mean()
    paths = [rollout(motion, s.positions[0], 3 * s.duration) for s in demos.strokes[:100]]
    miss = max(np.linalg.norm(path[-1]) for path in paths)
    count = len(motion.priors)
    summary = f"{form.upper()}, {count} component{'s' * (count != 1)}"
    figure = plot_motion(motion, demos, paths, f"{out.name}: {summary}", unit)

    notes = [" (replaced)" if path.exists() else "" for path in (out, picture)]
    save_motion(motion, out)
    save_picture(figure, picture)
    plural = "s" * (len(named) != 1)
    say(f"Fitted {len(named)} demonstration{plural} in {motion.dimension}-D: {summary}")
    say(f"Goal (the mean end point): {show(demos.goal)} {unit}; ends lie {demos.spread:.3g} apart")
    say(f"Mean velocity error: {error:.3g} {unit}/s, {error / speed:.0%} of the mean speed")
    say(f"Farthest from the goal after three times a demonstration's duration: {miss:.4f} {unit}")
    say(f"Wrote the motion to {out}{notes[0]}")
    say(f"Picture: {picture}{notes[1]}")


def _read(source: Path, options: "TableOptions") -> list[tuple[str, "Array"]]:
    """The demonstrations in a file or a run folder, each with its name for messages."""
    from zcbf_sim.files.options import PER_METRE, TableOptions
    from zcbf_sim.files.table import read_path
    from zcbf_sim.motions.matlab import is_matlab, read_demos

    if source.is_dir():
        if options != TableOptions():
            raise InputError(f"{source}: a run folder needs no options about columns or units.")
        return _grasps(source)
    if not is_matlab(source):
        return [(str(source), read_path(source, options, dimensions=(2, 3)))]
    if options != TableOptions(units=options.units):
        raise InputError(f"{source}: of the options about logs, a .mat file takes only --units.")
    demos = read_demos(source)
    for rows in demos:
        rows[:, 1:] /= PER_METRE[options.units or "m"]
    return [(f"{source}: demonstration {n}", rows) for n, rows in enumerate(demos, 1)]


def _grasps(folder: Path) -> list[tuple[str, "Array"]]:
    from zcbf_sim.motions.demos import checked
    from zcbf_sim.runs.folder import load_run

    usable = []
    for number, rows in enumerate(load_run(folder).grasps(), 1):
        name = f"{folder}: grasp {number}"
        try:
            usable.append((name, checked(rows, name)))
        except InputError as error:  # the user cannot take one grasp out of a run
            warnings.warn(f"skipped: {error}", stacklevel=1)
    if not usable:
        raise InputError(f"{folder}: nobody guides the arm in this run. Give a run with a grasp.")
    return usable


def _check_outputs(out: Path, sources: list[Path]) -> Path:
    """The picture's path, once it is clear that writing it and `out` destroys nothing."""
    from zcbf_sim.files.text import check_writable
    from zcbf_sim.motions.file import load_motion

    check_writable(out)
    if out.suffix.lower() in (".png", ".mat"):
        raise InputError(f"--out names a JSON file, such as {out.with_suffix('.json')}.")
    picture = out.with_suffix(".png")
    check_writable(picture)
    if any(out.resolve().parent == source.resolve() for source in sources) and (
        out.exists() or picture.exists()
    ):
        raise InputError(f"{out}: it would replace a file of the run. Choose another --out.")
    if out.exists() and out.stat().st_size:
        try:
            load_motion(out.absolute())
        except InputError:
            raise InputError(
                f"{out}: exists and is not a motion file. Remove it, or choose another --out."
            ) from None
    return picture
