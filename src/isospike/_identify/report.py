"""An identification as the object that --json prints, and as a table."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

_TEXTS = ("verdict", "guarantee", "controller", "controller_latex", "lyapunov_derivative", "remainder")
_BY_NAME = {
    "guesses": "guess",
    "true_values": "true_value",
    "standard_errors": "standard_error",
    "residual": "residual",
}


def _by_name(values: "xr.DataArray") -> dict[str, Any]:
    return dict(zip(map(str, values[values.dims[0]].values), values.values.tolist(), strict=True))


def summary(result: "xr.Dataset") -> dict[str, Any]:
    reasons = {name: reason for name, reason in _by_name(result["reason"]).items() if reason}
    return {
        "estimates": _by_name(result["estimate"]),
        "converged": bool(result["converged"]),
        "unidentifiable": list(reasons),
        "reasons": reasons,
        "diverged_at": float(result["diverged_at"]),
        **{key: _by_name(result[name]) for key, name in _BY_NAME.items() if name in result},
        **({"gaps": result["gaps"].values.tolist()} if "gaps" in result else {}),
        "guaranteed": bool(result["guaranteed"]),
        **{key: result.attrs[key] for key in _TEXTS if result.attrs.get(key)},
    }


def table(result: "xr.Dataset") -> dict[str, Any]:
    """A row for each time: the estimates and the errors, or the recording, the fit and their difference."""
    recorded = "recording" in result
    series = {"recording": "recorded", "fit": "fit"} if recorded else {"history": "estimate"}
    columns = {"t": result["t"].values}
    series |= {"error": "error"} | ({"free_run": "free"} if "free_run" in result else {})
    for variable, ending in series.items():
        values = result[variable].transpose(..., "t")
        columns |= {
            f"{name}_{ending}": row for name, row in zip(values[values.dims[0]].values, values.values, strict=True)
        }
    return columns
