"""The Joint Tool: B's joints as handles that can be dragged."""

from .drag import TOPOMATCH_GGT_joints, TOPOMATCH_GT_joints, TOPOMATCH_OT_drag_joint
from .operators import TOPOMATCH_OT_free_joint, TOPOMATCH_OT_joint_tool, TOPOMATCH_OT_move_joint

CLASSES = (
    TOPOMATCH_OT_joint_tool,
    TOPOMATCH_OT_move_joint,
    TOPOMATCH_OT_free_joint,
    TOPOMATCH_OT_drag_joint,
    TOPOMATCH_GT_joints,
    TOPOMATCH_GGT_joints,
)
