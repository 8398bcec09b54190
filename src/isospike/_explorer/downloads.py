"""The buttons that export, and the command that repeats the view."""

import base64
from collections.abc import Callable
from functools import partial

from bokeh import models
from bokeh.layouts import column, row
from bokeh.models import widgets

from isospike._explorer.fields import text

_FORMATS = {"PNG": "png", "PDF": "pdf", "SVG": "svg", "CSV": "csv", "NetCDF": "nc"}

# Files travel over the page's own connection, so the server has no address that hands out files.
_DOWNLOAD = """
const bytes = Uint8Array.from(atob(cb_obj.data.content[0]), (letter) => letter.charCodeAt(0))
const link = document.createElement("a")
link.href = URL.createObjectURL(new Blob([bytes]))
link.download = cb_obj.data.name[0]
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 60000)
"""


class Downloads:
    def __init__(self, export: Callable[[str], None]) -> None:
        self.command = text(
            "command", font_family="ui-monospace, Consolas, monospace", font_size="12px", user_select="all"
        )
        self.command.visible = True
        self._sent = 0
        self._parcel = models.ColumnDataSource({"name": [], "content": [], "count": []})
        self._parcel.js_on_change("data", models.CustomJS(code=_DOWNLOAD))
        buttons = [widgets.Button(label=label, margin=(2, 4)) for label in (*_FORMATS, "Copy command")]
        for button, extension in zip(buttons, _FORMATS.values(), strict=False):
            button.on_click(partial(lambda extension, event: export(extension), extension))
        # The parcel is named here only to make it part of the document.
        parts = {"command": self.command, "parcel": self._parcel}
        buttons[-1].js_on_click(models.CustomJS(args=parts, code="navigator.clipboard.writeText(command.text)"))
        self.layout = column(row(*buttons), self.command, sizing_mode="stretch_width", name="downloads")

    def send(self, name: str, content: bytes) -> None:
        # The count makes a second copy of the same file a change.
        self._sent += 1
        self._parcel.data = {"name": [name], "content": [base64.b64encode(content).decode()], "count": [self._sent]}
