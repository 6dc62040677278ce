"""The --plot option, which saves a command's figure."""

from pathlib import Path
from typing import Annotated, Any

from recapture.cli.options import valued
from recapture.errors import RecaptureError

PlotFile = Annotated[Path | None, valued("Draw it in a .png, .pdf or .svg file.", "FILE")]


def check_plot(path: Path | None) -> None:
    """Refuse a plot's path if its ending is not a supported format."""
    if path and path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise RecaptureError(f"{path}: a plot's name ends in .png, .pdf or .svg.")


def save_plot(path: Path | None, kind: str, result: Any) -> None:
    """Draw a result with the function of `recapture.plots` called `kind`, if there is a path."""
    if path:
        import io

        from recapture import plots
        from recapture.io.sheets.export import write_bytes

        getattr(plots, kind)(result).savefig(
            picture := io.BytesIO(), format=path.suffix[1:].lower(), dpi=150
        )
        write_bytes(path, picture.getvalue())
