# ruff: noqa: F821
include("$(MPY_DIR)/extmod/asyncio")
freeze("$(PORT_DIR)/modules")
freeze("../board", "ssl.py")
