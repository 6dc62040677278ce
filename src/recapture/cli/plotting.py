"""The --plot option."""

from pathlib import Path
from typing import Annotated, Any

from recapture.cli.options import valued
from recapture.errors import RecaptureError

PlotFile = Annotated[Path | None, valued("Draw it in a .png, .pdf or .svg file.", "FILE")]


def check_plot(path: Path | None) -> None:
    if path and path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise RecaptureError(f"{path}: a plot's name ends in .png, .pdf or .svg.")


def save_plot(path: Path | None, kind: str, result: Any) -> None:
    if path:
        import io

        from recapture import plots
        from recapture.data.spreadsheets import write_bytes

        getattr(plots, kind)(result).savefig(
            picture := io.BytesIO(), format=path.suffix[1:].lower(), dpi=150
        )
        write_bytes(path, picture.getvalue())
