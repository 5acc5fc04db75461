"""A script that prints, as JSON, what NVIDIA's driver says of itself and its cards. It needs no library.

It asks the driver's own interface, as torch will: ``nvidia-smi`` is a separate program, which may be missing. It runs
in a process of its own, so that a broken driver cannot take Blender down.
"""

import json
import sys
from ctypes import CDLL, byref, c_int, create_string_buffer

CAPABILITY = 75, 76  # CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR and _MINOR


def ask_driver() -> dict[str, object]:
    try:
        driver = CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return {}
    version, count = c_int(), c_int()
    driver.cuDriverGetVersion(byref(version))
    error = driver.cuInit(0) or driver.cuDeviceGetCount(byref(count))
    return {"cuda": version.value, "error": error, "cards": [_ask_card(driver, k) for k in range(count.value)]}


def _ask_card(driver: CDLL, number: int) -> tuple[str, list[int]]:
    card, name, capability = c_int(), create_string_buffer(256), (c_int(), c_int())
    driver.cuDeviceGet(byref(card), number)
    driver.cuDeviceGetName(name, len(name), card)
    for part, attribute in zip(capability, CAPABILITY, strict=True):
        driver.cuDeviceGetAttribute(byref(part), attribute, card)
    return name.value.decode(errors="replace"), [part.value for part in capability]


if __name__ == "__main__":
    print(json.dumps({"driver": ask_driver()}))
