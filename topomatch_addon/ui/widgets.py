"""Pieces of interface that the sidebar and the preferences share."""

import re
import sys

import blf
import bpy

from ..jobs import Job
from ..view.framing import ui_scale
from ..worker import engine, installer

MARGIN = 74  # pixels of a region that a label in a box cannot use, at a UI scale of 1
ICONS = {"WARNING": "INFO", "ERROR": "ERROR"}


def draw_text(layout: bpy.types.UILayout, context: bpy.types.Context, text: str, icon: str = "NONE") -> None:
    """A label that wraps at the region's width."""
    scale = ui_scale()
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    width = context.region.width - (MARGIN + (0 if icon == "NONE" else 20)) * scale
    lines: list[str] = []
    for word in re.split(r"(?= )|(?<=[/\\])", " ".join(text.split())):  # a path may break after a slash
        if lines and blf.dimensions(0, lines[-1] + word)[0] <= width:
            lines[-1] += word
        else:
            lines.append(word.lstrip())
    column = layout.column(align=True)
    column.scale_y = 0.8
    for k, line in enumerate(lines):
        column.label(text=line, icon=icon if k == 0 or icon == "NONE" else "BLANK1", translate=False)


def draw_job(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    """The running job's progress, or why the last one did not finish."""
    if job := Job.running:
        left = job.status.seconds_left
        tail = f"{job.status.fraction:.0%}" if left is None else f"{int(left) // 60}:{int(left) % 60:02} left"
        layout.progress(factor=job.status.fraction, text=f"{job.status.stage}, {tail}")
        if left is not None:
            layout.operator("topomatch.finish_early", icon="CHECKMARK")
        layout.operator("topomatch.cancel", icon="CANCEL")
    elif (last := Job.last) and not last.finished:
        draw_text(layout.box(), context, last.message, ICONS[last.level])


def draw_setup(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    """The engine's state, and the button that sets it up."""
    reason, named, preferences = engine.obstacle(), engine.named_interpreter(), engine.preferences()
    if not Job.running:
        ready = "The engine is ready." if named else installer.describe_engine()
        draw_text(layout, context, reason or ready, "INFO" if reason else "CHECKMARK")
    if named or installer.install_obstacle():
        return
    if sys.platform != "darwin":
        layout.prop(preferences, "use_cuda", text="NVIDIA GPU")
    if not installer.needs_network(preferences.use_cuda):
        draw_text(layout, context, "Set-up needs no download.")
    else:
        if installer.BUNDLE.exists() and not preferences.use_cuda:
            draw_text(layout, context, "The libraries in this zip are for another system or another Blender's Python.")
        draw_text(layout, context, f"Set-up downloads {installer.download_size(preferences.use_cuda)}.")
        if not bpy.app.online_access:
            draw_text(layout, context, "Allow Online Access under Preferences, System, Network.", "INTERNET_OFFLINE")
    layout.operator("topomatch.set_up", icon="IMPORT", text="Set Up Engine" if reason else "Set Up Again")
    if installer.log_file().exists():
        layout.operator("wm.path_open", text="Open Log", icon="TEXT").filepath = str(installer.log_file())
