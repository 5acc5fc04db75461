"""A script that uses the bpy module with the add-on ends as any other does."""

import os
import subprocess
import sys

import pytest

START = """
import sys, bpy
bpy.ops.extensions.package_install_files(filepath=sys.argv[1], repo="user_default", enable_on_install=True)
"""
DISABLED = 'bpy.ops.preferences.addon_disable(module="bl_ext.user_default.topomatch")'
RIGIFY = """
bpy.ops.preferences.addon_enable(module="rigify")
bpy.ops.object.armature_basic_human_metarig_add()
bpy.ops.pose.rigify_generate()
"""
# Blender itself leaves SIGPIPE fatal, as this does.
DEAD_CHILD = """
import os, pathlib, signal
if hasattr(signal, "SIGPIPE"):
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
log = pathlib.Path(os.environ["BLENDER_USER_RESOURCES"], "log")
child = sys.modules["bl_ext.user_default.topomatch.worker.child"].Child([os.environ["TOPOMATCH_PYTHON"], "-c", ""], log)
while child.exit_code is None:
    pass
child.send("too late")
child.kill()
"""
WITH_A_WORKER = """
bpy.ops.topomatch.add_example()
sys.exit(7)
"""


@pytest.mark.parametrize(
    ("script", "code"),
    [("", 0), (DISABLED, 0), (START, 0), (RIGIFY, 0), (DEAD_CHILD, 0), (WITH_A_WORKER, 7)],
    ids=["idle", "disabled", "updated", "rigify", "dead child", "worker"],
)
def test_a_script_exits_with_its_own_code(archive, tmp_path, script, code):
    import bpy

    if script == RIGIFY and bpy.app.version < (4, 3):
        pytest.skip("bpy 4.2 crashes at exit once Rigify has been enabled, also without this add-on")
    environment = os.environ | {"BLENDER_USER_RESOURCES": str(tmp_path)}
    command = [sys.executable, "-c", START + script, str(archive)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, "Traceback" in done.stderr, "Not freed" in done.stdout) == (code, False, False)
