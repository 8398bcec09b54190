"""The command `phase-response`."""

from typing import TYPE_CHECKING

from isospike._cli.options import Delivery, MaxTime, ModelName, Run, Values, given
from isospike._cli.running import run, text_table
from isospike._plot.kinds import RESPONSE_PICTURES

if TYPE_CHECKING:
    import xarray as xr


def phase_response_command(
    model: ModelName, values: Values, running: Run, delivery: Delivery, max_time: MaxTime = None
) -> None:
    """How far a kick advances a cycle at each phase, and how two coupled cells lock."""
    from isospike._state_space.phase_response.response import phase_response

    loaded = values.load(model)
    options = {**values.keywords(), **running.keywords(), **given(max_time=max_time)}
    run(
        "finding the phase response",
        lambda progress: phase_response(loaded, progress=progress, **options),
        delivery,
        _describe,
        pictures=RESPONSE_PICTURES,
        inputs=[model],
    )


def _describe(result: "xr.Dataset") -> str:
    response = result["response"].dropna("state")
    extremes = {
        "least response": response.min("phase"),
        "at phase": response.idxmin("phase").round(4),
        "greatest response": response.max("phase"),
        "at phase ": response.idxmax("phase").round(4),
    }
    columns = {name: [f"{value:.5g}" for value in values.values] for name, values in extremes.items()}
    parts = [
        f"cycle_time  {result['cycle_time'].item():.8g}\nmultiplier  {result['multiplier'].item():.6g}",
        text_table({"state": response["state"].values.tolist(), **columns}),
    ]
    if "interaction" in result:
        locked = {
            "locked at phase": result["locked_phase"].values.round(5).tolist(),
            "stability": ["stable" if is_stable else "unstable" for is_stable in result["locked_stable"].values],
        }
        parts.append(text_table(locked) if result.sizes["locked"] else "The cells lock at no phase.")
    return "\n\n".join(parts)
